package face

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic"
)

func TestServerIsAlwaysVerified(t *testing.T) {
	for _, scheme := range []string{"quic", "https"} {
		l := start(t, local(t, scheme), ListenOptions{}, newSizedHandler)
		bare, pin, _ := strings.Cut(l.URI(), "?pin=")
		for uri, words := range map[string][]string{bare: {"add ?pin=" + pin}, bare + "?pin=" + somePin: {pin, somePin}} {
			_, err := Dial(t.Context(), uri, DialOptions{RootCAs: x509.NewCertPool()})
			for _, w := range words {
				if !errors.Is(err, flic.ErrVerify) || !strings.Contains(err.Error(), w) {
					t.Errorf("%s: %v; want ErrVerify with %q", uri, err, w)
				}
			}
		}
	}
}

func issued(t *testing.T, ip net.IP) (ListenOptions, DialOptions) {
	public, key, _ := ed25519.GenerateKey(nil)
	sign := func(c, parent *x509.Certificate) *x509.Certificate {
		c.NotAfter = time.Now().Add(time.Hour)
		der, err := x509.CreateCertificate(rand.Reader, c, parent, public, key)
		if err == nil {
			c, err = x509.ParseCertificate(der)
		}
		if err != nil {
			t.Fatal(err)
		}
		return c
	}
	ca := &x509.Certificate{Subject: pkix.Name{CommonName: "CA"}, IsCA: true, BasicConstraintsValid: true}
	ca = sign(ca, ca)
	leaf := sign(&x509.Certificate{Subject: pkix.Name{CommonName: "server"}, IPAddresses: []net.IP{ip}}, ca)
	roots := x509.NewCertPool()
	roots.AddCert(ca)
	return ListenOptions{Certificate: func() (tls.Certificate, error) {
		return tls.Certificate{Certificate: [][]byte{leaf.Raw}, PrivateKey: key}, nil
	}}, DialOptions{RootCAs: roots}
}

func TestIssuedCertificate(t *testing.T) {
	serving, dialling := issued(t, net.IPv4(127, 0, 0, 1))
	l := start(t, local(t, "quic"), serving, newSizedHandler)
	if strings.Contains(l.URI(), "pin") {
		t.Errorf("%s pins a key that the next renewal may change", l.URI())
	}
	exchange(t, dial(t, l.URI(), dialling), request(true, 1, 100))

	serving, dialling = issued(t, net.IPv4(192, 0, 2, 1))
	l = start(t, local(t, "quic"), serving, newSizedHandler)
	if _, err := Dial(t.Context(), l.URI(), dialling); !errors.Is(err, flic.ErrVerify) {
		t.Errorf("another host's certificate: %v", err)
	}
}

func TestRestartedServerResetsOldConnections(t *testing.T) {
	cert, err := throwawayCertificate()
	if err != nil {
		t.Fatal(err)
	}
	o := ListenOptions{Certificate: func() (tls.Certificate, error) { return cert, nil }}
	old, err := Listen(t.Context(), local(t, "quic"), o)
	if err != nil {
		t.Fatal(err)
	}
	served := make(chan struct{})
	go func() {
		defer close(served)
		_ = old.Serve(t.Context(), newSizedHandler) // it ends with the socket, below
	}()
	f := dial(t, old.URI(), DialOptions{})
	// Until the server has confirmed the handshake, a client repeats only that, which draws no reset.
	exchange(t, f, request(true, 1, 100))
	_ = old.server.(*quicServer).transport.Conn.Close() // as in a crash, no peer is told
	_ = old.Close()
	<-served
	if l := start(t, old.URI(), o, newSizedHandler); l.URI() != old.URI() {
		t.Errorf("the URI changed from %s to %s", old.URI(), l.URI())
	}
	if err = f.Send(windowOf(true, 10)); err == nil {
		_, err = f.Receive()
	}
	if err == nil || !strings.Contains(err.Error(), "stateless reset") {
		t.Errorf("the old connection ended with %v", err)
	}
}

func TestWebTransport(t *testing.T) {
	l := start(t, local(t, "https"), ListenOptions{}, newSizedHandler)
	f := dial(t, l.URI(), DialOptions{})
	if f.Reliable() {
		t.Error("datagrams are not reliable")
	}
	for id, size := range []int{0, 100, 1000} {
		exchange(t, f, request(true, id, size), request(false, id, size), request(false, id, 8*size))
	}
	_, err := Dial(t.Context(), strings.Replace(l.URI(), "/ndn", "/other", 1), DialOptions{})
	if !errors.Is(err, flic.ErrNotFound) || !strings.Contains(err.Error(), "404") {
		t.Errorf("a wrong path: %v", err)
	}
}

func TestWebTransportLosesNothingOfAWindow(t *testing.T) {
	for _, w := range defaultSizes {
		h := newPackHandler(w.ccnx, w.size)
		l := start(t, local(t, "https"), ListenOptions{}, func() Handler { return h })
		f := dial(t, l.URI(), DialOptions{})
		pull(t, f, windowOf(w.ccnx, 1), 1) // by which each knows the other
		pull(t, f, windowOf(w.ccnx, 150_000/w.size), 1_000_000/w.size)
	}
}

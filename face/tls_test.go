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
	"github.com/flic-icn/flic/face/internal/facetest"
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
	facetest.Exchange(t, dial(t, l.URI(), dialling), facetest.Request(true, 1, 100))

	serving, dialling = issued(t, net.IPv4(192, 0, 2, 1))
	l = start(t, local(t, "quic"), serving, newSizedHandler)
	if _, err := Dial(t.Context(), l.URI(), dialling); !errors.Is(err, flic.ErrVerify) {
		t.Errorf("another host's certificate: %v", err)
	}
}

func TestWebTransport(t *testing.T) {
	l := start(t, local(t, "https"), ListenOptions{}, newSizedHandler)
	f := dial(t, l.URI(), DialOptions{})
	if f.Reliable() {
		t.Error("datagrams are not reliable")
	}
	for id, size := range []int{0, 100, 1000} {
		facetest.Exchange(t, f, facetest.Request(true, id, size), facetest.Request(false, id, size), facetest.Request(false, id, 8*size))
	}
	_, err := Dial(t.Context(), strings.Replace(l.URI(), "/ndn", "/other", 1), DialOptions{})
	if !errors.Is(err, flic.ErrNotFound) || !strings.Contains(err.Error(), "404") {
		t.Errorf("a wrong path: %v", err)
	}
}

func TestWebTransportLosesNothingOfAWindow(t *testing.T) {
	for _, w := range facetest.DefaultSizes {
		h := newPackHandler(w.CCNx, w.Size)
		l := start(t, local(t, "https"), ListenOptions{}, func() Handler { return h })
		f := dial(t, l.URI(), DialOptions{})
		pull(t, f, facetest.WindowOf(w.CCNx, 1), 1) // by which each knows the other
		pull(t, f, facetest.WindowOf(w.CCNx, 150_000/w.Size), 1_000_000/w.Size)
	}
}

package webtransport

import (
	"bytes"
	"crypto/tls"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	other "github.com/quic-go/webtransport-go"

	"github.com/flic-icn/flic/face/internal/socket"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func config() *quic.Config {
	return &quic.Config{EnableDatagrams: true, EnableStreamResetPartialDelivery: true, MaxIdleTimeout: 20 * time.Second}
}

// listen passes the first connection to serve, and returns how to reach it.
func listen(t *testing.T, serve func(*quic.Conn)) (*url.URL, *tls.Config) {
	certified := httptest.NewTLSServer(nil)
	certified.Close()
	server, client := certified.TLS.Clone(), certified.Client().Transport.(*http.Transport).TLSClientConfig
	server.NextProtos, client.NextProtos = []string{http3.NextProtoH3}, []string{http3.NextProtoH3}
	l := must(quic.ListenAddr("127.0.0.1:0", server, config()))
	done := make(chan struct{})
	go func() {
		defer close(done)
		if conn, err := l.Accept(t.Context()); err == nil {
			serve(conn)
		}
	}()
	t.Cleanup(func() {
		<-done
		_ = l.Close()
	})
	return &url.URL{Scheme: "https", Host: l.Addr().String(), Path: "/ndn"}, client
}

func TestAcceptsAnotherImplementation(t *testing.T) {
	u, trust := listen(t, func(conn *quic.Conn) {
		s := must(accept(conn, "/ndn"))
		_ = s.Send([]byte("re: "), must(s.Receive()))
		if _, err := s.Receive(); err == nil {
			t.Error("the session outlives its stream")
		}
		_ = s.Close()
	})
	peer := other.Transport{TLSClientConfig: trust, QUICConfig: config()}
	defer func() { _ = peer.Close() }()
	_, s, err := peer.Dial(t.Context(), u.String(), nil) //nolint:bodyclose // the body is the session
	if err != nil {
		t.Fatal(err)
	}
	_ = s.SendDatagram([]byte("hello"))
	if got, err := s.ReceiveDatagram(t.Context()); string(got) != "re: hello" {
		t.Errorf("got %q, %v", got, err)
	}
	_ = s.CloseWithError(0, "")
}

func TestOpensWithAnotherImplementation(t *testing.T) {
	u, trust := listen(t, func(conn *quic.Conn) {
		peer := &other.Server{H3: new(http3.Server)}
		peer.H3.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			s := must(peer.Upgrade(w, r))
			_ = s.SendDatagram(must(s.ReceiveDatagram(t.Context())))
		})
		_ = peer.ServeQUICConn(conn)
		_ = peer.Close()
	})
	s := must(open(must(quic.DialAddr(t.Context(), u.Host, trust, config())), u))
	defer func() { _ = s.Close() }()
	_ = s.Send([]byte("hel"), []byte("lo"))
	if got, err := s.Receive(); !bytes.Equal(got, []byte("hello")) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestValveWaitsForTheReceiver(t *testing.T) {
	v := newValve(socket.NewConn(must(net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))))
	defer func() { _ = v.Close() }()
	packet := make([]byte, minCounted)
	pass := func(n, size int) {
		for range n {
			must(v.WriteTo(packet[:size], v.LocalAddr()))
			if _, _, err := v.ReadFrom(packet); err != nil {
				t.Fatal(err)
			}
		}
	}
	pass(10, minCounted-1)
	pass(maxInside, minCounted)
	v.Received(packet)
	if pass(1, minCounted); v.inside.Load() != maxInside {
		t.Errorf("%d are inside, of %d", v.inside.Load(), maxInside)
	}
	began := time.Now()
	if pass(1, minCounted); time.Since(began) < patience || v.inside.Load() != 1 {
		t.Errorf("a full valve let one in after %s, and has %d inside", time.Since(began), v.inside.Load())
	}
}

func TestGaugeKnowsHowAClientOpened(t *testing.T) {
	g := newGauge(socket.NewConn(must(net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))))
	defer func() { _ = g.Close() }()
	for _, packet := range [][]byte{bytes.Repeat([]byte{0xC0}, 1232), bytes.Repeat([]byte{0x40}, 50)} {
		must(g.WriteTo(packet, g.LocalAddr()))
		if _, _, err := g.ReadFrom(packet); err != nil {
			t.Fatal(err)
		}
	}
	if own, other := g.Opening(g.LocalAddr()), g.Opening(new(net.UDPAddr)); own != 1232 || other != 0 {
		t.Errorf("got %d, and %d for a stranger", own, other)
	}
}

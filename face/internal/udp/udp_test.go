package udp

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/flic-icn/flic/face/internal/endpoint"
	"github.com/flic-icn/flic/face/internal/facetest"
	"github.com/flic-icn/flic/face/internal/frame"
	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/face/internal/traffic"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const anyPort = "udp://127.0.0.1:0"

func parse(t *testing.T, uri string) endpoint.Endpoint {
	t.Helper()
	e, err := endpoint.Parse(uri)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func unguarded() *serving.Guard { return serving.NewGuard(serving.Limits{}, nil, nil) }

// start answers requests until the test ends.
func start(t *testing.T, uri string, g *serving.Guard) *Server {
	t.Helper()
	return serve(t, listen(t, uri, g), facetest.SizedHandler{})
}

func listen(t *testing.T, uri string, g *serving.Guard) *Server {
	t.Helper()
	s, err := Listen(t.Context(), parse(t, uri), g)
	if err != nil && strings.Contains(uri, "[::") {
		t.Skipf("no IPv6: %v", err)
	} else if err != nil {
		t.Fatal(err)
	}
	return s
}

func serve(t *testing.T, s *Server, h serving.Handler) *Server {
	facetest.Serve(t, func(ctx context.Context) error {
		context.AfterFunc(ctx, func() { _ = s.Close() })
		if err := s.Serve(ctx, func() serving.Handler { return h }); !errors.Is(err, net.ErrClosed) {
			return err
		}
		return nil
	})
	return s
}

func uriOf(s *Server) string { return "udp://" + s.Addr().String() }

func dial(t *testing.T, uri string, warn func(error)) *socketFace {
	t.Helper()
	f, err := Dial(t.Context(), parse(t, uri), nil, warn)
	if err != nil {
		t.Fatal(err)
	}
	facetest.Watch(t, f)
	return f.(*socketFace)
}

// rawPeer returns a plain UDP socket, and a face that is dialled to it.
func rawPeer(t *testing.T, options string) (*net.UDPConn, *socketFace) {
	conn := facetest.RawListen(t)
	return conn, dial(t, "udp://"+conn.LocalAddr().String()+options, nil)
}

// largestReply carries one request from f to a listener, and its reply back. It
// returns the size of the reply's largest datagram.
func largestReply(t *testing.T, relay *net.UDPConn, f Face, uri string) (largest int) {
	t.Helper()
	must := func(n int, err error) int {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return n
	}
	must(0, f.Send([]traffic.Packet{facetest.Request(false, 1, 8000)}))
	buf, server := make([]byte, 1<<16), facetest.RawDial(t, uri)
	defer func() { _ = server.Close() }()
	n, from, err := relay.ReadFromUDP(buf)
	must(server.Write(buf[:must(n, err)]))
	for d := frame.NewDecoder(1, nil); len(d.Packets) == 0; {
		n := must(server.Read(buf))
		must(relay.WriteToUDP(buf[:n], from))
		d.Decode(buf[:n], netip.AddrPort{})
		largest = max(largest, n)
	}
	_, err = f.Receive()
	return must(largest, err)
}

func TestDatagramSize(t *testing.T) {
	for _, tc := range []struct {
		listener, dialler string
		least, most       int
	}{
		{"", "", 1300, 1420},
		{"", "?mtu=600", 500, 600},
		{"", "?mtu=9000", 1300, 1420},
		{"?mtu=1000", "", 900, 1000},
		{"?mtu=9000", "?mtu=9000", 8000, 8000},
	} {
		l := start(t, "udp://127.0.0.1:0"+tc.listener, unguarded())
		relay, f := rawPeer(t, tc.dialler)
		if got := largestReply(t, relay, f, uriOf(l)); got < tc.least || got > tc.most {
			t.Errorf("%+v: datagrams of %d bytes", tc, got)
		}
	}
}

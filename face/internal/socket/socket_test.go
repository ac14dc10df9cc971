package socket

import (
	"bytes"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/flic-icn/flic/face/internal/frame"
)

func listen(t *testing.T, n int) []*Socket {
	sockets, err := Listen(t.Context(), "udp4", "127.0.0.1:0", n)
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range sockets {
		closeLater(t, s)
	}
	return sockets
}

func dial(t *testing.T, to *Socket) *Socket {
	s, err := Dial(to.Addr().(*net.UDPAddr).AddrPort())
	if err != nil {
		t.Fatal(err)
	}
	closeLater(t, s)
	return s
}

// closeLater closes s when the test ends, or seems to hang.
func closeLater(t *testing.T, s *Socket) {
	timer := time.AfterFunc(20*time.Second, func() { _ = s.Close() })
	t.Cleanup(func() {
		timer.Stop()
		_ = s.Close()
	})
}

// carry checks that datagrams of the given sizes arrive as they were sent, and
// returns whom they came from.
func carry(t *testing.T, from, to *Socket, peer Peer, sizes ...int) (sender Peer) {
	t.Helper()
	var sent []frame.Frame
	for i, size := range sizes {
		sent = append(sent, frame.Frame{Head: []byte{byte(i)}, Body: bytes.Repeat([]byte{byte(size)}, size-1)})
	}
	if unsent, err := from.Write(sent, peer); unsent != 0 || err != nil {
		t.Fatalf("%d unsent, %v", unsent, err)
	}
	for len(sent) > 0 {
		trains, _, err := to.Read(true)
		if err != nil {
			t.Fatal(err)
		}
		for _, train := range trains {
			for got := range slices.Chunk(train.Bytes, train.Size) {
				if want := sent[0].Append(nil); !bytes.Equal(got, want) {
					t.Fatalf("got %d bytes %.4x, want %d bytes %.4x", len(got), got, len(want), want)
				}
				sent, sender = sent[1:], train.From
			}
		}
	}
	return sender
}

func TestDatagramsKeepTheirBounds(t *testing.T) {
	server := listen(t, 1)[0]
	client := dial(t, server)
	sizes := slices.Concat(slices.Repeat([]int{100}, 70), []int{99, 99, 1400, 1400, 1, 5000, 1, 2, 3, 4, 5, 6, 7, 8, 9})
	carry(t, server, client, carry(t, client, server, Peer{}, sizes...), sizes...)
	if trains, more, err := server.Read(false); len(trains) > 0 || more || err != nil {
		t.Errorf("with nothing sent: %d trains, more %t, %v", len(trains), more, err)
	}
}

func TestSocketsOfOneListenerShareWithNoOther(t *testing.T) {
	if _, err := Listen(t.Context(), "udp4", listen(t, 4)[0].Addr().String(), 4); err == nil {
		t.Error("the address has two listeners")
	}
}

func TestWildcardAnswersFromTheAddressAsked(t *testing.T) {
	for _, network := range []string{"udp4", "udp"} {
		sockets, err := Listen(t.Context(), network, ":0", 1)
		if err != nil {
			t.Fatal(err)
		}
		server := sockets[0]
		closeLater(t, server)
		for _, host := range loopbacks() {
			client, err := Dial(netip.AddrPortFrom(host, server.Addr().(*net.UDPAddr).AddrPort().Port()))
			if err != nil {
				t.Fatal(err)
			}
			closeLater(t, client)
			first := carry(t, client, server, Peer{}, 10)
			carry(t, server, client, first, 20)
			if again := carry(t, client, server, Peer{}, 30); again != first {
				t.Errorf("%s: the peer %v has become %v", network, first, again)
			}
		}
		if _, err := Listen(t.Context(), network, server.Addr().String(), 1); err == nil {
			t.Error("the address has two listeners")
		}
	}
}

func loopbacks() []netip.Addr {
	all := []netip.Addr{netip.MustParseAddr("127.0.0.1"), netip.MustParseAddr("127.0.0.2"), netip.MustParseAddr("127.0.0.3")}
	// macOS has no other, and Wine 8 takes any other for the wildcard when it binds a UDP socket.
	if runtime.GOOS != "linux" {
		return all[:1]
	}
	return all
}

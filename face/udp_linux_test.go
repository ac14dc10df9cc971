package face

import (
	"errors"
	"net"
	"syscall"
	"testing"

	"github.com/flic-icn/flic/internal/test/race"
)

// A dialled socket takes replies only from the address that it wrote to, which
// here is not the one that the route back would choose.
func TestWildcardRepliesFromAddressAsked(t *testing.T) {
	for _, uri := range []string{"udp://0.0.0.0:0", "udp://[::]:0"} {
		t.Run(uri, func(t *testing.T) {
			_, port, _ := net.SplitHostPort(start(t, uri, ListenOptions{}, newSizedHandler).server.Addr().String())
			exchange(t, dial(t, "udp://127.0.0.2:"+port, DialOptions{}), request(false, 1, 8000), request(true, 2, 100))
		})
	}
}

func TestRefusalEndsUDPFace(t *testing.T) {
	peer, f := rawPeer(t, "")
	_ = peer.Close()
	err := f.Send([]Packet{request(true, 1, 100)})
	if err == nil {
		_, err = f.Receive()
	}
	if !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("got %v", err)
	}
}

func TestNoAllocationPerPacket(t *testing.T) {
	if race.Enabled {
		t.Skip("the race detector makes pools allocate")
	}
	for _, scheme := range []string{"udp", "tcp", "unix"} {
		for _, w := range defaultSizes {
			h := newPackHandler(w.ccnx, w.size)
			l := start(t, local(t, scheme), ListenOptions{}, func() Handler { return h })
			f, window := dial(t, l.URI(), DialOptions{}), windowOf(w.ccnx, 8)
			if n := testing.AllocsPerRun(5, func() { pull(t, f, window, 1000) }); n > 50 {
				t.Errorf("%s, %s: %.0f allocations for 1000 packets", scheme, w.wire, n)
			}
		}
	}
}

func TestBufferHoldsWhatItSays(t *testing.T) {
	var c Counters
	h := newPackHandler(false, 8000)
	l := start(t, local(t, "udp"), ListenOptions{Counters: &c}, func() Handler { return h })
	f := dial(t, l.URI(), DialOptions{}).(buffered)
	n := f.Buffer() / 8000
	if err := f.Send(windowOf(false, n)); err != nil || n < 10 {
		t.Fatalf("asking for %d packets: %v", n, err)
	}
	eventually(t, "the replies to be sent", func() bool { return c.Snapshot().PacketsOut == uint64(n) })
	for n > 0 {
		batch, err := f.Receive()
		if err != nil {
			t.Fatalf("%d packets are lost", n)
		}
		n -= len(batch)
	}
}

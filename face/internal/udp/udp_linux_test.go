package udp

import (
	"errors"
	"net"
	"slices"
	"syscall"
	"testing"

	"github.com/flic-icn/flic/face/internal/facetest"
	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/face/internal/traffic"
)

// A dialled socket takes replies only from the address that it wrote to, which
// here is not the one that the route back would choose.
func TestWildcardRepliesFromAddressAsked(t *testing.T) {
	for _, uri := range []string{"udp://0.0.0.0:0", "udp://[::]:0"} {
		t.Run(uri, func(t *testing.T) {
			_, port, _ := net.SplitHostPort(start(t, uri, unguarded()).Addr().String())
			facetest.Exchange(t, dial(t, "udp://127.0.0.2:"+port, nil), facetest.Request(false, 1, 8000), facetest.Request(true, 2, 100))
		})
	}
}

func TestRefusalEndsUDPFace(t *testing.T) {
	peer, f := rawPeer(t, "")
	_ = peer.Close()
	err := f.Send([]traffic.Packet{facetest.Request(true, 1, 100)})
	if err == nil {
		_, err = f.Receive()
	}
	if !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("got %v", err)
	}
}

func TestBufferHoldsWhatItSays(t *testing.T) {
	var c traffic.Counters
	f := dial(t, uriOf(start(t, anyPort, serving.NewGuard(serving.Limits{}, &c, nil))), nil)
	n := f.Buffer() / 8000
	if err := f.Send(slices.Repeat([]traffic.Packet{facetest.Request(false, 1, 8000)}, n)); err != nil || n < 10 {
		t.Fatalf("asking for %d packets: %v", n, err)
	}
	facetest.Eventually(t, "the replies to be sent", func() bool { return c.Snapshot().PacketsOut == uint64(n) })
	for n > 0 {
		batch, err := f.Receive()
		if err != nil {
			t.Fatalf("%d packets are lost", n)
		}
		n -= len(batch)
	}
}

func TestNonblockingExchange(t *testing.T) {
	f := dial(t, uriOf(start(t, anyPort, unguarded())), nil)
	if got := f.Poll(); len(got) > 0 {
		t.Errorf("got %s for nothing", facetest.Describe(got[0]))
	}
	asked := facetest.Request(true, 1, 1000)
	if !f.TrySend([]traffic.Packet{asked}) {
		t.Fatal("an idle face would block")
	}
	var got []traffic.Packet
	facetest.Eventually(t, "the reply", func() bool { got = f.Poll(); return len(got) > 0 })
	if !facetest.SamePacket(got[0], facetest.ReplyTo(asked)) {
		t.Errorf("got %s", facetest.Describe(got[0]))
	}
}

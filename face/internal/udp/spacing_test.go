package udp

import (
	"net/netip"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flic-icn/flic/face/internal/facetest"
	"github.com/flic-icn/flic/face/internal/frame"
	"github.com/flic-icn/flic/face/internal/socket"
	"github.com/flic-icn/flic/face/internal/traffic"
)

// A timedSpacer records when each datagram of 1000 bytes leaves.
type timedSpacer struct {
	spacer
	tag  uint64 // for the packets that it is given
	left []time.Duration
}

func newTimedSpacer() *timedSpacer {
	s, start := new(timedSpacer), time.Now()
	s.mu = new(sync.Mutex)
	s.write = func(_ socket.Peer, datagrams []frame.Frame) {
		for _, d := range datagrams {
			if d.Size() == 1000 {
				s.left = append(s.left, time.Since(start)/time.Millisecond)
			}
		}
	}
	return s
}

// packet sends a packet of three datagrams to a port.
func (s *timedSpacer) packet(port, rate int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	to := socket.Peer{Addr: netip.AddrPortFrom(netip.IPv6Loopback(), uint16(port))}
	return s.send(to, slices.Repeat([]frame.Frame{{Body: make([]byte, 1000)}}, 3), s.tag, rate)
}

// after lets simulated time pass.
func (s *timedSpacer) after(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func TestSpacerFollowsTheLatestRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newTimedSpacer()
		s.packet(1, 100_000)
		s.after(15 * time.Millisecond)
		s.packet(1, 200_000)
		s.after(12 * time.Millisecond)
		s.packet(1, 0)
		s.after(time.Second)
		want := []time.Duration{0, 10, 20, 25, 27, 27, 27, 27, 27}
		if !slices.Equal(s.left, want) || len(s.queues) != 0 || s.bytes != 0 {
			t.Errorf("datagrams left at %d ms, and %d queues hold %d bytes", s.left, len(s.queues), s.bytes)
		}
	})
}

func TestSpacerSendsOnceWhatIsAskedForWhileItWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newTimedSpacer()
		s.tag = 1
		for range 3 {
			s.packet(1, 100_000)
			s.after(15 * time.Millisecond)
		}
		s.after(time.Second)
		if len(s.left) != 6 {
			t.Errorf("datagrams left at %d ms", s.left)
		}
	})
}

func TestSpacerIsBoundedHoweverItIsAsked(t *testing.T) {
	for _, tc := range []struct{ peers, packets, rate int }{{1, 5000, 1}, {1, 5000, 1<<31 - 1}, {5000, 1, 1}, {200, 25, 100_000}} {
		synctest.Test(t, func(t *testing.T) {
			s, taken := newTimedSpacer(), 0
			for i := range tc.peers * tc.packets {
				if s.packet(i%tc.peers, tc.rate) {
					taken++
				}
			}
			s.after(0)
			s.mu.Lock() // as timers are still to fire
			if len(s.queues) > maxSpacedPeers || s.bytes > maxSpacedBytes {
				t.Errorf("%+v: %d queues hold %d bytes", tc, len(s.queues), s.bytes)
			}
			s.mu.Unlock()
			s.after(2 * maxSpacedWait)
			if len(s.left) != 3*taken || len(s.queues) != 0 || s.bytes != 0 {
				t.Errorf("%+v: %d of %d datagrams have left, and %d queues remain", tc, len(s.left), 3*taken, len(s.queues))
			}
		})
	}
}

func TestSpacedFaceAsksOnlyForMissingFragments(t *testing.T) {
	l := start(t, anyPort, unguarded())
	relay, f := rawPeer(t, "")
	server, buf := facetest.RawDial(t, uriOf(l)), make([]byte, 1<<16)
	request := facetest.Request(false, 1, 8000)
	// carry takes the request to the listener, and brings back so many fragments but for those that are lost.
	carry := func(fragments int, lost ...int) {
		t.Helper()
		if err := f.Send([]traffic.Packet{request}); err != nil {
			t.Fatal(err)
		}
		n, from, _ := relay.ReadFromUDP(buf)
		_, _ = server.Write(buf[:n])
		for i := 0; i < fragments; {
			n, err := server.Read(buf)
			if err != nil {
				t.Fatal(err)
			}
			isFragment := n > 1000
			if !isFragment || !slices.Contains(lost, i) {
				_, _ = relay.WriteToUDP(buf[:n], from)
				f.read(true)
			}
			if isFragment {
				i++
			}
		}
	}
	const rate = 1 << 20
	if f.Space(rate) {
		t.Error("spacing is granted before it is asked for")
	}
	carry(6, 5)
	if !f.Space(rate) {
		t.Fatal("spacing is not granted")
	}
	carry(6, 0, 3, 4)
	carry(3, 1)
	carry(1)
	got := f.decoder.Packets
	if len(got) != 1 || !slices.Equal(got[0].Bytes, facetest.ReplyTo(request).Bytes) {
		t.Errorf("%d packets, or a wrong one", len(got))
	}
	if bytes, whole, broken := f.Arrivals(); bytes < 11*1300 || whole != 1 || broken != 3 {
		t.Errorf("%d bytes, %d packets and %d broken ones have arrived", bytes, whole, broken)
	}
}

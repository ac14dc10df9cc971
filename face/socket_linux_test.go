package face

import (
	"errors"
	"net"
	"slices"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

func TestSegments(t *testing.T) {
	for _, tc := range []struct {
		sizes []int
		want  int
	}{
		{[]int{100}, 1},
		{[]int{100, 100, 99, 99}, 3},
		{[]int{100, 101}, 1},
		{[]int{40000, 40000}, 1},
		{slices.Repeat([]int{50}, 100), maxSegments},
		{slices.Repeat([]int{1400}, 100), 46},
	} {
		var frames []frame
		for _, size := range tc.sizes {
			frames = append(frames, frame{end: size})
		}
		if got := segments(frames); got != tc.want {
			t.Errorf("%v: %d, want %d", tc.sizes, got, tc.want)
		}
	}
}

func TestSendsWithoutGSOWhereRefused(t *testing.T) {
	l := start(t, local(t, "udp"), ListenOptions{}, newSizedHandler)
	f := dial(t, l.URI(), DialOptions{}).(*udpFace)
	for _, s := range []*socket{f.socket, l.server.(*udpServer).socket} {
		var err error // GSO needs checksums
		_ = s.raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_NO_CHECK, 1) })
		if err != nil {
			t.Skip(err)
		}
	}
	for range 2 {
		exchange(t, f, request(false, 1, 8000), request(true, 2, 1400), request(true, 3, 1400))
	}
	if f.socket.gso {
		t.Error("the dialled socket still tries GSO")
	}
}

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

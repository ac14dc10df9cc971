package socket

import (
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/flic-icn/flic/face/internal/frame"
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
		var datagrams []frame.Frame
		for _, size := range tc.sizes {
			datagrams = append(datagrams, frame.Frame{Body: make([]byte, size)})
		}
		if got := segments(datagrams); got != tc.want {
			t.Errorf("%v: %d, want %d", tc.sizes, got, tc.want)
		}
	}
}

func TestSendsWithoutGSOWhereRefused(t *testing.T) {
	server := listen(t, 1)[0]
	client := dial(t, server)
	for _, s := range []*Socket{client, server} {
		if !set(s.raw, unix.SOL_SOCKET, unix.SO_NO_CHECK, 1) { // GSO needs checksums
			t.Skip("checksums cannot be turned off")
		}
	}
	for range 2 {
		carry(t, server, client, carry(t, client, server, Peer{}, 100, 100, 100), 1400, 1400)
	}
	if client.gso {
		t.Error("the dialled socket still tries GSO")
	}
}

func TestPeersAreDividedAmongSockets(t *testing.T) {
	sockets := listen(t, 2)
	if len(sockets) != 2 {
		t.Fatalf("%d sockets", len(sockets))
	}
	for range 64 {
		if _, err := dial(t, sockets[0]).Write([]frame.Frame{{Head: []byte{1}}}, Peer{}); err != nil {
			t.Fatal(err)
		}
	}
	for i, s := range sockets {
		if _, _, err := s.Read(true); err != nil {
			t.Errorf("socket %d has none of 64 peers: %v", i, err)
		}
	}
}

func TestRoutePayload(t *testing.T) {
	if got := dial(t, listen(t, 1)[0]).RoutePayload(); got < 1200 || got > 1<<16 {
		t.Errorf("loopback carries %d bytes", got)
	}
}

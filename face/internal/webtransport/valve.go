package webtransport

import (
	"net"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/face/internal/socket"
)

const (
	// maxInside is how many packets may be between the socket and Receive. With
	// one batch more, they fit the connection's queue of 128.
	maxInside = 96
	// A packet under this size is likely an acknowledgement, which never comes out.
	minCounted = 128
	// patience is how long a full valve waits before those inside are taken for packets
	// that held no datagram. It is longer than a busy machine keeps a thread waiting.
	patience = 100 * time.Millisecond
)

// A valve is the socket of a connection that has one session. It lets packets in
// only as fast as their datagrams are received. The rest wait in the kernel,
// which holds thousands, and not in quic-go, which would drop them.
type valve struct {
	tap
	inside atomic.Int64
	moved  chan struct{}
}

// newValve wraps a socket, for use as a [quic.Transport]'s Conn.
func newValve(conn *socket.Conn) *valve {
	v := &valve{moved: make(chan struct{}, 1)}
	v.tap = tap{conn, v.wait, v.count}
	return v
}

// Received must be called with each datagram that the session returns.
func (v *valve) Received(datagram []byte) {
	if len(datagram) >= minCounted && v.inside.Load() > 0 && v.inside.Add(-1) == maxInside/2 {
		select {
		case v.moved <- struct{}{}:
		default:
		}
	}
}

func (v *valve) wait() {
	for v.inside.Load() >= maxInside {
		select {
		case <-v.moved:
		case <-time.After(patience):
			v.inside.Store(0)
		}
	}
}

func (v *valve) count(packet []byte, _ net.Addr) {
	if len(packet) >= minCounted {
		v.inside.Add(1)
	}
}

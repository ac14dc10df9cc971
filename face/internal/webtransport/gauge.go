package webtransport

import (
	"hash/maphash"
	"net"
	"sync/atomic"

	"github.com/flic-icn/flic/face/internal/socket"
)

// A gauge is a listener's socket. It records the size of the packet with which
// each client opens, since the path is known to carry that much.
type gauge struct {
	tap
	seed   maphash.Seed
	latest [256]atomic.Pointer[opening] // by the hash of the address
}

type opening struct {
	from string
	size int
}

// newGauge wraps a socket, for use as a [quic.Transport]'s Conn.
func newGauge(conn *socket.Conn) *gauge {
	g := &gauge{seed: maphash.MakeSeed()}
	g.tap = tap{conn, func() {}, func(packet []byte, from net.Addr) {
		const longHeader = 0x80
		if len(packet) > 0 && packet[0]&longHeader != 0 {
			o := &opening{from.String(), len(packet)}
			g.slot(o.from).Store(o)
		}
	}}
	return g
}

func (g *gauge) slot(from string) *atomic.Pointer[opening] {
	return &g.latest[maphash.String(g.seed, from)%uint64(len(g.latest))]
}

// Opening returns the size of a client's latest handshake packet, or 0 if that
// is forgotten.
func (g *gauge) Opening(from net.Addr) int {
	o := g.slot(from.String()).Load()
	if o != nil && o.from == from.String() {
		return o.size
	}
	return 0
}

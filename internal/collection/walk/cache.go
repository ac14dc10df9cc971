package walk

import (
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
)

// A cache has copies of packets that have had their turn, for all the walks of a tree.
type cache struct {
	wire icn.Wire

	mu      sync.Mutex
	packets *simplelru.LRU[key, cached]
	bytes   int
}

type cached struct {
	packet []byte
	local  bool // it came from a Local
}

func (c cached) size() int { return max(len(c.packet), minPacketSize) }

func newCache(w icn.Wire) *cache {
	packets, _ := simplelru.NewLRU[key, cached](math.MaxInt, nil) // it fails only for a size below 1
	return &cache{wire: w, packets: packets}
}

func (c *cache) size() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.bytes
}

// get reports whether it has p, and if so gives p a copy of its own.
func (c *cache) get(p *packet) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	found, ok := c.packets.Get(p.key)
	if ok {
		p.adopt(c.wire, found.packet)
		p.local = found.local
	}
	return ok
}

// put copies p, and drops the packets that have gone longest unused, down to limit bytes.
func (c *cache) put(p *packet, limit int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, ok := c.packets.Get(p.key); ok {
		return
	}
	var oldest cached
	for c.bytes > 0 && c.bytes+len(p.answer.Packet) > limit {
		_, oldest, _ = c.packets.RemoveOldest()
		c.bytes -= oldest.size()
	}
	fresh := cached{append(oldest.packet[:0], p.answer.Packet...), p.local}
	c.packets.Add(p.key, fresh)
	c.bytes += fresh.size()
}

// adopt makes a copy of bytes the own answer of p.
func (p *packet) adopt(w icn.Wire, bytes []byte) {
	var d icn.Data
	bytes = append(p.own.Packet[:0], bytes...)
	err := w.ParseData(bytes, &d)
	p.own = fetch.Answer{Packet: bytes, Payload: d.Payload, Type: d.Type, Err: err}
}

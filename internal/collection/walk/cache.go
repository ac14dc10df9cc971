package walk

import (
	"container/list"
	"encoding/binary"
	"slices"
	"sync"
)

// A cache has copies of packets that have had their turn, for all the walks of a tree. It
// reuses the entries that it evicts. A library's LRU allocates one for each packet, and that
// garbage would let the heap grow to twice what a full cache needs.
type cache struct {
	mu      sync.Mutex
	entries map[uint64]*list.Element // by the start of the digest
	order   list.List                // of *cached, longest unused first
	bytes   int
}

type cached struct {
	key    key
	packet []byte
	local  bool // it came from a Local
}

// cost is what a packet counts as. It is rounded up, so that the buffer of one will do for the
// other packets of its file.
func cost(packet []byte) int { return (max(len(packet), minPacketSize) + 127) &^ 127 }

func (k *key) start() uint64 { return binary.LittleEndian.Uint64(k.sum[:]) }

func (c *cache) size() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.bytes
}

// get reports whether it has p, and if so copies the bytes to p.own.Packet.
func (c *cache) get(p *packet) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.entries[p.key.start()]
	if e == nil || e.Value.(*cached).key != p.key {
		return false
	}
	c.order.MoveToBack(e)
	found := e.Value.(*cached)
	p.own.Packet, p.local = append(p.own.Packet[:0], found.packet...), found.local
	return true
}

// put copies p, and evicts the packets that have gone longest unused, down to limit bytes.
func (c *cache) put(p *packet, limit int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries[p.key.start()] != nil {
		return
	}
	bytes := p.answer.Packet
	var e *list.Element // the last to be evicted
	for c.bytes > 0 && c.bytes+cost(bytes) > limit {
		if e != nil {
			c.order.Remove(e)
		}
		e = c.order.Front()
		delete(c.entries, e.Value.(*cached).key.start())
		c.bytes -= cost(e.Value.(*cached).packet)
	}
	if e == nil {
		e = c.order.PushBack(new(cached))
	}
	c.order.MoveToBack(e)
	entry := e.Value.(*cached)
	buffer := slices.Grow(entry.packet[:0], cost(bytes))
	*entry = cached{p.key, append(buffer, bytes...), p.local}
	c.entries[p.key.start()] = e
	c.bytes += cost(bytes)
}

package face

import "sync/atomic"

// A drop is a reason for discarding a packet or a connection.
type drop uint8

const (
	dropMalformed   drop = iota // undecodable by the link or the handler
	dropIncomplete              // a packet whose other fragments never came
	dropRate                    // a reply over its source's rate
	dropOverflow                // a datagram that found its queue full
	dropUnsent                  // a datagram that the system would not send
	dropConnections             // a connection over the limit
	dropIdle                    // a connection that fell silent
	dropStalled                 // a connection that stopped reading
	numDrops
)

func (d drop) String() string {
	return [numDrops]string{"malformed", "incomplete", "rate", "overflow", "unsent", "connections", "idle", "stalled"}[d]
}

// Counters total the traffic of any number of faces. The zero value is ready,
// and a nil *Counters counts nothing.
type Counters struct {
	packetsIn, bytesIn   atomic.Uint64
	packetsOut, bytesOut atomic.Uint64
	faces                atomic.Int64
	drops                [numDrops]atomic.Uint64
}

// A Snapshot holds the values of Counters. Packets and bytes are those of the
// network layer: whole packets, without link headers.
type Snapshot struct {
	PacketsIn, BytesIn   uint64
	PacketsOut, BytesOut uint64
	// Faces is the number of connections and dialled faces now open.
	Faces int64
	// Drops has an entry for every reason, even while it is zero.
	Drops map[string]uint64
}

// Snapshot reads the counters.
func (c *Counters) Snapshot() Snapshot {
	if c == nil {
		c = new(Counters)
	}
	s := Snapshot{
		PacketsIn: c.packetsIn.Load(), BytesIn: c.bytesIn.Load(),
		PacketsOut: c.packetsOut.Load(), BytesOut: c.bytesOut.Load(),
		Faces: c.faces.Load(),
		Drops: make(map[string]uint64, numDrops),
	}
	for d := range numDrops {
		s.Drops[d.String()] = c.drops[d].Load()
	}
	return s
}

// Malformed counts a packet that its receiver could not parse.
func (c *Counters) Malformed() { c.drop(dropMalformed, 1) }

func (c *Counters) drop(d drop, n int) {
	if c != nil && n > 0 {
		c.drops[d].Add(uint64(n))
	}
}

func (c *Counters) opened(n int64) {
	if c != nil {
		c.faces.Add(n)
	}
}

func (c *Counters) received(batch []Packet) {
	if c != nil {
		c.packetsIn.Add(uint64(len(batch)))
		c.bytesIn.Add(size(batch))
	}
}

func (c *Counters) sent(batch []Packet) {
	if c != nil {
		c.packetsOut.Add(uint64(len(batch)))
		c.bytesOut.Add(size(batch))
	}
}

func size(batch []Packet) (n uint64) {
	for i := range batch {
		n += uint64(len(batch[i].Bytes))
	}
	return n
}

package traffic

import "sync/atomic"

// A Drop is a reason for discarding a packet or a connection.
type Drop uint8

// The reasons, and their number.
const (
	Malformed          Drop = iota // undecodable by the link layer or the handler
	Incomplete                     // a packet whose other fragments never came
	OverRate                       // a reply over its source's rate
	Unproven                       // a reply too large for a public address that has not proved itself
	Overflow                       // a datagram that found its queue full
	Unsent                         // a datagram that the system would not send
	TooManyConnections             // a connection over the limit
	Idle                           // a connection that fell silent
	Stalled                        // a connection that stopped reading
	NumDrops
)

func (d Drop) String() string {
	return [NumDrops]string{"malformed", "incomplete", "rate", "unproven", "overflow", "unsent", "connections", "idle", "stalled"}[d]
}

// Counters total the traffic of any number of faces. The zero value is ready,
// and a nil *Counters counts nothing.
type Counters struct {
	packetsIn, bytesIn   atomic.Uint64
	packetsOut, bytesOut atomic.Uint64
	faces                atomic.Int64
	drops                [NumDrops]atomic.Uint64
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
		Drops: make(map[string]uint64, NumDrops),
	}
	for d := range NumDrops {
		s.Drops[d.String()] = c.drops[d].Load()
	}
	return s
}

// Drop counts n things that were discarded.
func (c *Counters) Drop(d Drop, n int) {
	if c != nil && n > 0 {
		c.drops[d].Add(uint64(n))
	}
}

// Opened counts a face as open.
func (c *Counters) Opened() { c.addFaces(1) }

// Closed undoes Opened.
func (c *Counters) Closed() { c.addFaces(-1) }

func (c *Counters) addFaces(n int64) {
	if c != nil {
		c.faces.Add(n)
	}
}

// Received counts a batch that has come in.
func (c *Counters) Received(batch []Packet) {
	if c != nil {
		c.packetsIn.Add(uint64(len(batch)))
		c.bytesIn.Add(size(batch))
	}
}

// Sent counts a batch that has gone out.
func (c *Counters) Sent(batch []Packet) {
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

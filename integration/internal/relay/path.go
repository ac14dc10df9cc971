package relay

import (
	"math/rand/v2"
	"slices"
	"time"
)

// headerSize is what IPv4 and UDP add to a datagram.
const headerSize = 28

// A Path describes a network. Each field holds for each direction separately,
// and the zero Path passes everything at once.
type Path struct {
	// Rate is the bottleneck's, in bits a second, IP and UDP headers included.
	Rate float64
	// Delay is one way: half the round-trip time.
	Delay time.Duration
	// Queue is the longest that a datagram waits at the bottleneck; one that
	// would wait longer is dropped. The default is a round trip, or 20 ms if that
	// is more.
	Queue time.Duration
	// Loss, Reorder, Duplicate and Corrupt are the chances that a datagram which
	// has passed the bottleneck is dropped, held back, sent twice, or has a bit
	// flipped.
	Loss, Reorder, Duplicate, Corrupt float64
	// ReorderDelay is the most that a datagram is held back. The default is 5 ms.
	ReorderDelay time.Duration
	// MTU is the size of the largest IP packet that is not silently dropped.
	MTU int
	// Seed determines the fate of the nth datagram to pass the bottleneck.
	Seed uint64
}

// Counts say what became of the datagrams that went one way.
type Counts struct {
	Received, TooLarge, Overflowed, Lost, Reordered, Duplicated, Corrupted int64
}

// A lane is one direction of a Path. It is handed the time, and does no I/O.
type lane struct {
	Path
	rand    *rand.Rand
	free    time.Time  // when the bottleneck is next idle
	transit []datagram // by due
	counts  Counts
}

type datagram struct {
	due    time.Time
	bytes  []byte
	client *client
}

func newLane(p Path, stream uint64) *lane {
	if p.Queue == 0 {
		p.Queue = max(2*p.Delay, 20*time.Millisecond)
	}
	if p.ReorderDelay == 0 {
		p.ReorderDelay = 5 * time.Millisecond
	}
	return &lane{Path: p, rand: rand.New(rand.NewPCG(p.Seed, stream))}
}

// enter takes in a copy of b.
func (l *lane) enter(now time.Time, b []byte, c *client) {
	l.counts.Received++
	if l.MTU > 0 && len(b)+headerSize > l.MTU {
		l.counts.TooLarge++
		return
	}
	if l.free.Before(now) {
		l.free = now
	}
	if l.free.Sub(now) > l.Queue {
		l.counts.Overflowed++
		return
	}
	if l.Rate > 0 {
		l.free = l.free.Add(time.Duration(float64(8*(len(b)+headerSize)) / l.Rate * float64(time.Second)))
	}
	if l.chance(l.Loss, &l.counts.Lost) {
		return
	}
	d := datagram{l.free.Add(l.Delay), slices.Clone(b), c}
	if len(b) > 0 && l.chance(l.Corrupt, &l.counts.Corrupted) {
		d.bytes[l.rand.IntN(len(b))] ^= 1 << l.rand.IntN(8)
	}
	if l.chance(l.Duplicate, &l.counts.Duplicated) {
		l.schedule(d)
	}
	if l.chance(l.Reorder, &l.counts.Reordered) {
		d.due = d.due.Add(1 + time.Duration(l.rand.Int64N(int64(l.ReorderDelay))))
	}
	l.schedule(d)
}

func (l *lane) chance(p float64, count *int64) bool {
	hit := p > 0 && l.rand.Float64() < p
	if hit {
		*count++
	}
	return hit
}

func (l *lane) schedule(d datagram) {
	i := len(l.transit)
	for i > 0 && l.transit[i-1].due.After(d.due) {
		i--
	}
	l.transit = slices.Insert(l.transit, i, d)
}

// leave appends to dst the datagrams that are due.
func (l *lane) leave(dst []datagram, now time.Time) []datagram {
	n := 0
	for n < len(l.transit) && !l.transit[n].due.After(now) {
		n++
	}
	dst = append(dst, l.transit[:n]...)
	clear(l.transit[:n])
	l.transit = l.transit[n:]
	return dst
}

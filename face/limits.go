package face

import (
	"cmp"
	"hash/maphash"
	"net/netip"
	"time"
)

// What the zero values of Limits stand for.
const (
	DefaultMaxConnections  = 1024
	DefaultIdleTimeout     = 5 * time.Minute
	DefaultWriteTimeout    = 30 * time.Second
	DefaultMaxReassemblies = 256
	DefaultRate            = 12_500_000 // 100 Mbit/s
	DefaultBurst           = 2 << 20
)

// Limits bound what peers can take from one listener. A zero field means its
// default.
type Limits struct {
	// MaxConnections is how many connections are served at once. Further ones
	// are closed as they arrive.
	MaxConnections int
	// IdleTimeout closes a connection that sends no packet for this long.
	IdleTimeout time.Duration
	// WriteTimeout closes a connection that leaves replies unread for this long.
	WriteTimeout time.Duration
	// MaxReassemblies is how many packets may be waiting for fragments on a
	// UDP listener. The oldest gives way to a new one.
	MaxReassemblies int
	// Rate is the bytes of UDP replies that a source may draw each second, and
	// Burst how many at once. A source is an IPv4 address or an IPv6 /64. A
	// negative Rate lifts the limit.
	Rate, Burst int64
	// Allow lists sources that Rate does not apply to, besides loopback.
	Allow []netip.Prefix
}

func (l Limits) withDefaults() *Limits {
	l.MaxConnections = cmp.Or(max(l.MaxConnections, 0), DefaultMaxConnections)
	l.IdleTimeout = cmp.Or(max(l.IdleTimeout, 0), DefaultIdleTimeout)
	l.WriteTimeout = cmp.Or(max(l.WriteTimeout, 0), DefaultWriteTimeout)
	l.MaxReassemblies = cmp.Or(max(l.MaxReassemblies, 0), DefaultMaxReassemblies)
	l.Rate = cmp.Or(l.Rate, DefaultRate)
	l.Burst = cmp.Or(max(l.Burst, 0), DefaultBurst)
	l.Allow = append([]netip.Prefix(nil), l.Allow...)
	return &l
}

func (l *Limits) exempt(source netip.Addr) bool {
	if l.Rate < 0 || source.IsLoopback() {
		return true
	}
	for _, p := range l.Allow {
		if p.Contains(source) {
			return true
		}
	}
	return false
}

// A meter limits the rate of replies to each source. Sources are hashed into a
// fixed table, so that forged addresses can neither grow it nor flush a real
// source's debt; the few that collide share an allowance.
type meter struct {
	seed  maphash.Seed
	start time.Time
	// paid holds, as time since start, when each source will have paid for all
	// that it has drawn.
	paid [1 << 14]time.Duration
}

func newMeter(now time.Time) *meter { return &meter{seed: maphash.MakeSeed(), start: now} }

// admit returns how many of the replies, from the first, may go to source.
func (m *meter) admit(l *Limits, source netip.Addr, replies []Packet, now time.Time) int {
	source = source.Unmap().WithZone("")
	if l.exempt(source) {
		return len(replies)
	}
	key := source.As16()
	if source.Is6() {
		clear(key[8:])
	}
	paid := &m.paid[maphash.Comparable(m.seed, key)%uint64(len(m.paid))]
	cost := func(bytes int64) time.Duration {
		const longest = 1 << 60
		return time.Duration(min(float64(bytes)/float64(l.Rate)*float64(time.Second), longest))
	}
	elapsed := now.Sub(m.start)
	*paid = max(*paid, elapsed)
	// The last packet may overdraw, so that a small burst stops no packet for ever.
	n := 0
	for credit := elapsed + cost(l.Burst); n < len(replies) && *paid <= credit; n++ {
		*paid += cost(int64(len(replies[n].Bytes)))
	}
	return n
}

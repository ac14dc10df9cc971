package udp

import (
	"cmp"
	"hash/maphash"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/face/internal/traffic"
)

// An allowance is the bytes that a source may draw each second, and at once. A
// rate of 0 is no limit.
type allowance struct{ rate, burst int64 }

func allowanceOf(l *serving.Limits, source netip.Addr, proven bool) allowance {
	if proven && l.Rate == 0 || exempt(l, source) {
		return allowance{}
	}
	return allowance{cmp.Or(l.Rate, serving.DefaultRate), l.Burst}
}

// exempt reports whether no rate applies to source, whether it proves its address or not.
func exempt(l *serving.Limits, source netip.Addr) bool { return l.Rate < 0 || isAllowed(l, source) }

func isAllowed(l *serving.Limits, source netip.Addr) bool {
	source = source.Unmap().WithZone("")
	return slices.ContainsFunc(l.Allow, func(p netip.Prefix) bool { return p.Contains(source) })
}

// A meter limits the rate of replies to each source. Sources are hashed into a
// fixed table, so that forged addresses can neither grow it nor flush a real
// source's debt; the few that collide share an allowance.
type meter struct {
	seed  maphash.Seed
	start time.Time

	mu sync.Mutex
	// paid holds, as time since start, when each source will have paid for all
	// that it has drawn.
	paid [1 << 14]time.Duration
}

func newMeter(now time.Time) *meter { return &meter{seed: maphash.MakeSeed(), start: now} }

// admit returns how many of the replies, from the first, may go to source.
func (m *meter) admit(a allowance, source netip.Addr, replies []traffic.Packet, now time.Time) int {
	if a.rate == 0 {
		return len(replies)
	}
	key := source.As16()
	if source.Unmap().Is6() {
		clear(key[8:])
	}
	cost := func(bytes int64) time.Duration {
		const longest = 1 << 60
		return time.Duration(min(float64(bytes)/float64(a.rate)*float64(time.Second), longest))
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	paid := &m.paid[maphash.Comparable(m.seed, key)%uint64(len(m.paid))]
	elapsed := now.Sub(m.start)
	*paid = max(*paid, elapsed)
	// The last packet may overdraw, so that a small burst stops no packet for ever.
	n := 0
	for credit := elapsed + cost(a.burst); n < len(replies) && *paid <= credit; n++ {
		*paid += cost(int64(len(replies[n].Bytes)))
	}
	return n
}

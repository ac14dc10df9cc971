package face

import (
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/flic-icn/flic/internal/base/fail"
)

// warnInterval is the least time between a listener's warnings of one kind.
const warnInterval = time.Minute

// A guard holds what a listener allows its peers, and what they have taken.
type guard struct {
	limits      atomic.Pointer[Limits]
	connections atomic.Int64
	counters    *Counters
	warn        func(error) // may be nil
	warnings    [numDrops]rate.Sometimes
}

func newGuard(o ListenOptions) *guard {
	g := &guard{counters: o.Counters, warn: o.Warn}
	g.limits.Store(o.Limits.withDefaults())
	for i := range g.warnings {
		g.warnings[i].Interval = warnInterval
	}
	return g
}

// warnOf gives the reason for a kind of drop, unless one was given lately.
func (g *guard) warnOf(d drop, reason func() error) {
	if g.warn != nil {
		g.warnings[d].Do(func() { g.warn(reason()) })
	}
}

// enter takes a place for a connection, if there is one; leave gives it back.
//
// Spare is how many more descriptors the process may open. A listener holds no
// more than it leaves, so that a crowd at one shuts out neither the other
// listeners nor whatever the handlers open.
func (g *guard) enter(spare int64) bool {
	n, limit := g.connections.Add(1), int64(g.limits.Load().MaxConnections)
	if n <= min(limit, spare) {
		return true
	}
	g.leave()
	g.counters.drop(dropConnections, 1)
	g.warnOf(dropConnections, func() error {
		if n > limit {
			return fail.RaiseConnections.For(fmt.Errorf("refusing connections, as the limit of %d is reached", limit))
		}
		return fmt.Errorf("refusing connections beyond %d, as the process may open only %d more files; raise its limit on open files", n-1, spare)
	})
	return false
}

func (g *guard) leave() { g.connections.Add(-1) }

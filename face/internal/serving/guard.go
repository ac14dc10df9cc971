package serving

import (
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/flic-icn/flic/face/internal/traffic"
	"github.com/flic-icn/flic/internal/base/fail"
)

// warnInterval is the least time between a listener's warnings of one kind.
const warnInterval = time.Minute

// A Guard holds what a listener allows its peers, and what they have taken.
type Guard struct {
	Counters *traffic.Counters

	limits      atomic.Pointer[Limits]
	connections atomic.Int64
	warn        func(error)
	warnings    [traffic.NumDrops]rate.Sometimes
}

// NewGuard returns a Guard. The counters and warn may be nil.
func NewGuard(l Limits, c *traffic.Counters, warn func(error)) *Guard {
	g := &Guard{Counters: c, warn: warn}
	g.SetLimits(l)
	for i := range g.warnings {
		g.warnings[i].Interval = warnInterval
	}
	return g
}

// SetLimits replaces the limits.
func (g *Guard) SetLimits(l Limits) { g.limits.Store(l.withDefaults()) }

// Limits returns the limits, with their defaults filled in. The caller must not change them.
func (g *Guard) Limits() *Limits { return g.limits.Load() }

// Warn gives the reason for a kind of drop, unless one was given lately.
func (g *Guard) Warn(d traffic.Drop, reason func() error) {
	if g.warn != nil {
		g.warnings[d].Do(func() { g.warn(reason()) })
	}
}

// Enter takes a place for a connection, if there is one; Leave gives it back.
//
// Spare is how many more descriptors the process may open. A listener holds no
// more than it leaves, so that a crowd at one shuts out neither the other
// listeners nor whatever the handlers open.
func (g *Guard) Enter(spare int64) bool {
	n, limit := g.connections.Add(1), int64(g.Limits().MaxConnections)
	if n <= min(limit, spare) {
		return true
	}
	g.Leave()
	g.Counters.Drop(traffic.TooManyConnections, 1)
	g.Warn(traffic.TooManyConnections, func() error {
		if n > limit {
			return fail.RaiseConnections.For(fmt.Errorf("refusing connections, as the limit of %d is reached", limit))
		}
		return fmt.Errorf("refusing connections beyond %d, as the process may open only %d more files; raise its limit on open files", n-1, spare)
	})
	return false
}

// Leave gives back the place that Enter took.
func (g *Guard) Leave() { g.connections.Add(-1) }

// Connections returns how many places are taken.
func (g *Guard) Connections() int64 { return g.connections.Load() }

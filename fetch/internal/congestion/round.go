package congestion

import (
	"slices"
	"time"
)

const (
	// rateSlot is the least time that one of Controller.rates covers, so that
	// on a short path a pause of the process does not erase the model.
	rateSlot = 10 * time.Millisecond
	// holdRounds is how long the ceiling stays where congestion put it.
	holdRounds = 3
	// calmPackets is the least that counts as such a round: every overflow costs
	// a few packets, which a small window must not pay often.
	calmPackets = 16
	// enoughSamples is how many RTTs make a mean that can lower the delay.
	enoughSamples = 32
)

// A round lasts until an Interest sent during it is answered.
type round struct {
	since       time.Duration
	begun       int // the count of deliveries at its start
	lost        int
	peak        int // the most in flight
	rtts        mean
	minRTT      time.Duration
	wasQueued   bool // the round before met a queue that never emptied
	wasStanding bool // all its RTTs were well above the floor
	wasCrowded  bool // and that queue was half as long as the path, or more
}

type mean struct {
	sum time.Duration
	n   int
}

func (m *mean) add(d time.Duration, n int) { m.sum, m.n = m.sum+d*time.Duration(n), m.n+n }
func (m *mean) value() time.Duration       { return m.sum / time.Duration(max(m.n, 1)) }

// shortest returns the least time that a round or a sample of the rate may
// span. Answers from a cache on the way would make them much shorter.
func (c *Controller) shortest() time.Duration { return c.delay * 3 / 4 }

// reconsiderDelay lowers the delay to the mean of the latest RTTs, if there are enough.
// Quick answers come first, so it waits for a round to end, or for all to be answered.
func (c *Controller) reconsiderDelay(now time.Duration) {
	if c.rtts.n < enoughSamples {
		return
	}
	if c.rtts.value() < c.delay {
		c.delay, c.delayAt = c.rtts.value(), now
	}
	c.rtts = mean{}
}

// endRound draws the lessons of a round. It is limited if requests ran short.
func (c *Controller) endRound(now time.Duration, limited bool) {
	r := c.round
	c.round = round{since: now, begun: c.delivered, peak: c.inFlight, wasQueued: c.queued(r.minRTT)}
	c.round.wasCrowded = c.round.wasQueued && r.minRTT > (c.delay+hostDelay)*3/2
	floorIsStale := c.floor == 0 || now-c.floorAt > 2*delayLifetime
	if r.minRTT > 0 && (r.minRTT < c.floor || floorIsStale) {
		c.floor, c.floorAt = r.minRTT, now
	}
	c.round.wasStanding = r.minRTT > c.floor+max(c.floor/4, shortPath)
	c.reconsiderDelay(now)
	if (c.calmRounds < holdRounds || r.peak >= c.ceiling) && c.delivered-c.calmAt >= calmPackets {
		c.calmAt = c.delivered
		// The ceiling rises slowly at first, since it is near the right place.
		c.calmRounds++
		if c.calmRounds > holdRounds {
			c.ceiling += min(max(1, c.ceiling/64)<<min((c.calmRounds-holdRounds)/3, 16), c.ceiling/4+1)
		}
	}
	if !limited && c.phase.kind != measuring && now-c.ratesAt >= rateSlot {
		copy(c.rates[1:], c.rates[:])
		c.rates[0], c.ratesAt = 0, now
		c.rate = slices.Max(c.rates[:])
	}
	if c.crowdedOut() && r.minRTT > 2*c.delay {
		c.delay = r.minRTT // that flow's queue is part of the path, for as long as it stands
	}
	c.roundEnded(now, r.rtts.value(), limited)
}

// crowdedOut reports whether a flow that fills queues is taking the path. The rate then falls
// round after round, since a smaller window only leaves that flow more room. On a path that has
// merely become slower, it falls once.
func (c *Controller) crowdedOut() bool {
	const rounds, fall = 6, 0.97
	if !c.paced() || c.phase.crowded < rounds {
		return false
	}
	for i := 1; i < rounds; i += 2 {
		if c.rates[i] >= fall*c.rates[i+2] {
			return false
		}
	}
	return true
}

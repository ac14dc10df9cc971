package congestion

import "time"

const (
	// tolerableLoss is the loss that a round may have beside a standing queue.
	tolerableLoss = 0.02
	// rateSlot is the least time that one of Controller.rates covers, so that
	// on a short path a pause of the process does not erase the model.
	rateSlot = 10 * time.Millisecond
)

// A round lasts until an Interest sent during it is answered.
type round struct {
	begun           int // the count of deliveries at its start
	delivered, lost int
	peak            int // the most in flight
	minRTT          time.Duration
	marked          bool
	wasQueued       bool // the round before met a standing queue
	wasCut          bool // the round before lowered the ceiling
}

// endRound draws the lessons of a round. It is limited if requests ran short.
func (c *Controller) endRound(now time.Duration, limited bool) {
	r := c.round
	queued := c.queued(r.minRTT)
	lossy := r.lost >= 2 && float64(r.lost) > tolerableLoss*float64(r.lost+r.delivered)
	cut := false
	switch {
	case r.marked, r.wasCut: // the cut has yet to show
	case lossy && c.delay <= shortPath:
		// What overflows here is a socket's buffer, too briefly to show as delay.
		c.yield(initialWindow)
		cut = true
	case lossy && queued:
		c.yield(max(minWindow, int(c.pipe())))
		cut = true
	case r.peak >= c.ceiling:
		c.ceiling += c.raise
		c.raise = min(2*c.raise, c.ceiling/4+1)
	}
	if !limited && c.phase.kind != measuring && now-c.ratesAt >= rateSlot {
		copy(c.rates[1:], c.rates[:])
		c.rates[0], c.ratesAt = 0, now
	}
	c.round = round{begun: c.delivered, peak: c.inFlight, wasQueued: queued, wasCut: cut}
	c.roundEnded(now, r.minRTT, limited)
}

// queued reports whether a round whose quickest answer took rtt met a queue
// that never emptied.
func (c *Controller) queued(rtt time.Duration) bool {
	service := time.Duration(float64(time.Second) / max(c.Rate(), 1))
	return rtt > c.delay+max(c.delay/16, hostDelay)+service
}

// yield lowers the ceiling by a quarter of what was in flight, but not below
// least.
func (c *Controller) yield(least int) {
	c.ceiling = max(least, min(c.ceiling, c.round.peak)*3/4)
	c.raise = 1
}

package congestion

import (
	"math"
	"time"
)

// losses tells loss that comes of sending too much from loss that does not, by
// comparing its share with and without a queue on the path.
type losses struct {
	all    ratio // whatever the queue
	calm   ratio // while there was no queue
	gentle ratio // of packets sent at less than the path's rate
	queued ratio // while there was a queue, in about the last round
}

// A ratio is the share of recent packets that were lost.
type ratio struct{ lost, total float64 }

func (r *ratio) add(n int, lost bool, memory float64) {
	if r.total >= memory {
		r.lost, r.total = r.lost/2, r.total/2
	}
	r.total += float64(n)
	if lost {
		r.lost += float64(n)
	}
}

func (r *ratio) value() float64 { return r.lost / max(r.total, 1) }

// count records the fate of n packets, of which p is the last.
func (c *Controller) count(p Packet, n int, lost bool) {
	c.losses.all.add(n, lost, 256)
	if p.Sent < c.cutAt {
		return // it tells of an excess that has been dealt with
	}
	if p.gentle {
		c.losses.gentle.add(n, lost, 128)
	}
	calm := &c.losses.calm
	switch {
	case c.queued(c.latest):
		c.losses.queued.add(n, lost, max(64, float64(c.round.peak)))
	case float64(p.inFlight-1)*(1-calm.value()) <= 1.25*c.pipe():
		// With more in flight, p may have met a queue that no answer has shown.
		calm.add(n, lost, 1024)
	}
}

// overflowing reports whether more is lost beside a queue than chance explains.
func (c *Controller) overflowing() bool {
	l := &c.losses
	chance := l.calm.value()
	if c.phase.kind == starting {
		// Little has been seen, and a false alarm would cost many rounds.
		chance = (l.calm.lost + 1) / (l.calm.total + 8)
	}
	expected := l.queued.total * min(0.5, chance)
	return l.queued.lost > 1+expected+3*math.Sqrt(expected)
}

// heavyLoss reports whether over 1% of datagrams are lost, which keeps a TCP flow beside us
// to a dozen segments in flight.
func (c *Controller) heavyLoss() bool {
	return c.losses.all.lost > 2+float64(c.datagrams())*c.losses.all.total/100
}

// datagrams returns how many a packet takes.
func (c *Controller) datagrams() int { return 1 + c.size/1500 }

// SqueezedOut returns how many packets of one datagram have been lost since the last call,
// although the window was as small as it can usefully be. The queue then holds only a few, and
// whichever flow fills it keeps it. To a [Spacer], such a packet is as good as a broken one.
func (c *Controller) SqueezedOut() int {
	n := c.squeezed
	c.squeezed = 0
	return n
}

// randomLoss returns the share of packets that would be lost however slowly
// they were sent, which the sending rate makes up for.
func (c *Controller) randomLoss() float64 {
	if c.round.wasQueued {
		return 0
	}
	p := min(c.losses.calm.value(), 0.5)
	if c.losses.gentle.total > 0 {
		// A policer drops without queueing, but not what is sent below its rate.
		p = min(p, c.losses.gentle.value())
	}
	return p
}

// queued reports whether an answer that took rtt waited behind others.
func (c *Controller) queued(rtt time.Duration) bool {
	service := time.Duration(float64(time.Second) / max(c.Rate(), 1))
	return rtt > c.delay+max(c.delay/32, hostDelay)+service
}

// Lost records that p will not be answered.
func (c *Controller) Lost(now time.Duration, p Packet) {
	c.inFlight--
	if c.datagrams() == 1 && (c.Spaced() || c.ceiling <= minWindow) {
		c.squeezed++
	}
	if c.Spaced() {
		return
	}
	c.count(p, 1, true)
	if p.Sent < c.cutAt {
		return
	}
	c.round.lost++
	switch {
	case c.overflowing(), c.heavyLoss() && c.round.wasStanding:
		c.yield(now, p, minCeiling)
	case c.delay <= shortPath && c.round.lost > 1+c.round.peak/50 && c.Window() > initialWindow:
		// What overflows here is a socket's buffer, too briefly to show as delay.
		c.yield(now, p, initialWindow)
	}
}

// Marked records that the answer to p bore a congestion mark, or was a refusal
// that gave congestion as its reason.
func (c *Controller) Marked(now time.Duration, p Packet) {
	if p.Sent >= c.cutAt {
		c.yield(now, p, minCeiling)
	}
}

// yield lowers the ceiling, though not below least, because there was too much
// in flight when p was sent. It does so by more if the last time did not help.
func (c *Controller) yield(now time.Duration, p Packet, least int) {
	ceiling := float64(min(c.ceiling, p.inFlight)) * c.backoff()
	if c.cutAt > 0 && c.calmRounds < holdRounds {
		ceiling *= 0.875
	}
	if c.phase.kind == starting && c.paced() {
		c.phase = phase{kind: draining}
	}
	c.ceiling = max(least, int(ceiling))
	c.calmAt = c.delivered
	c.cutAt, c.calmRounds, c.round.lost, c.losses.queued = now+1, 0, 0, ratio{}
}

// backoff returns the share of the window that a cut leaves. Where a queue stands, that is
// what would empty it, though no less than CUBIC leaves, so that the two share the queue.
func (c *Controller) backoff() float64 {
	const gentle, cubic = 0.875, 0.7
	if !c.paced() || !c.round.wasStanding {
		return gentle
	}
	return min(gentle, max(cubic, c.floor.Seconds()/c.rtt.Smoothed.Seconds()))
}

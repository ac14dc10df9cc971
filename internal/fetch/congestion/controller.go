// Package congestion decides how many Interests may be outstanding on a path
// and how fast they leave. Like BBR it keeps a model of the path, its delivery
// rate and its delay when empty, and does not take loss alone for congestion.
//
// It is pure logic: times are durations since any fixed moment, and amounts are
// packets. docs/congestion.md explains the rules.
package congestion

import (
	"math"
	"slices"
	"time"
)

const (
	initialWindow = 16
	minWindow     = 4
	// streamWindow is the least that a reliable transport is offered.
	streamWindow = 64
	// maxBatch bounds the allowance for answers that arrive together.
	maxBatch = 64
	// shortPath is the delay below which answers pace Interests better than
	// timers do.
	shortPath = 2 * time.Millisecond
	// hostDelay is added to a path's delay for the scheduling at its ends.
	hostDelay = time.Millisecond
)

// A Controller governs one path. Every Sent is followed by one of Delivered,
// Lost and Abandoned.
type Controller struct {
	reliable bool
	inFlight int
	rtt      RTT
	pacer    pacer

	// The model.
	rates     [10]float64   // the best delivery rate of recent rounds, newest first
	ratesAt   time.Duration // when rates[0] was begun
	delay     time.Duration // the least smoothed RTT since delayAt
	delayAt   time.Duration
	batch     float64 // how many answers tend to arrive at once
	loss      ratio
	quietLoss ratio // of packets sent at less than the path's rate

	// What delivery rates are measured from.
	delivered    int
	deliveredAt  time.Duration
	sentAt       time.Duration // of the packet last delivered
	together     int           // answers that arrived at deliveredAt
	limitedUntil int           // the count of deliveries that ends a want of requests

	round   round
	phase   phase
	ceiling int // the bound that congestion has put on the window
	raise   int // what the next calm round adds to it
}

// A Packet is what a Controller needs to remember about an Interest.
type Packet struct {
	// Sent is when it left.
	Sent time.Duration

	delivered           int
	deliveredAt, sentAt time.Duration
	limited, quiet      bool
}

// New returns a Controller for an unknown path. A reliable transport controls
// congestion itself, so there the Controller does not pace, and only bounds
// what is outstanding.
func New(reliable bool) *Controller {
	return &Controller{reliable: reliable, ceiling: math.MaxInt32}
}

// RTT returns the estimate of the round-trip time.
func (c *Controller) RTT() RTT { return c.rtt }

// Rate returns the estimate of the path's rate, in packets a second.
func (c *Controller) Rate() float64 { return slices.Max(c.rates[:]) }

// Window returns how many Interests may be outstanding.
func (c *Controller) Window() int {
	if c.phase.kind == measuring {
		return max(minWindow, min(c.ceiling, int(c.pipe()/2)))
	}
	gain, least := 2.0, minWindow
	if c.phase.kind == starting {
		gain, least = startGain, initialWindow
	}
	if c.reliable {
		gain, least = 3, streamWindow
	}
	w := gain*c.Rate()*(c.delay+hostDelay).Seconds() + 2*c.batch
	return min(c.ceiling, max(least, int(w)+2))
}

// pipe returns how many packets the path holds without a queue.
func (c *Controller) pipe() float64 { return c.Rate() * c.delay.Seconds() }

func (c *Controller) paced() bool { return !c.reliable && c.delay > shortPath }

// Allow returns how many Interests may be sent at now. If pacing is why none
// may, it also returns when to ask again.
func (c *Controller) Allow(now time.Duration) (n int, again time.Duration) {
	n = max(0, c.Window()-c.inFlight)
	if n == 0 || !c.paced() {
		return n, 0
	}
	least := minWindow
	if c.phase.kind == starting {
		least = initialWindow
	}
	rate := max(c.Rate()/(1-c.randomLoss()), float64(least)/c.delay.Seconds())
	return c.pacer.allow(now, n, rate*c.phase.gain(), c.batch)
}

// randomLoss returns the share of packets that would be lost however slowly
// they were sent, which the sending rate makes up for.
func (c *Controller) randomLoss() float64 {
	if c.round.wasQueued {
		return 0
	}
	p := min(c.loss.value(), 0.5)
	if c.quietLoss.total > 0 {
		p = min(p, c.quietLoss.value())
	}
	return p
}

// Sent records an Interest.
func (c *Controller) Sent(now time.Duration) Packet {
	if c.inFlight == 0 {
		c.deliveredAt, c.sentAt = now, now
	}
	c.inFlight++
	c.round.peak = max(c.round.peak, c.inFlight)
	c.pacer.spend()
	return Packet{
		Sent: now, delivered: c.delivered, deliveredAt: c.deliveredAt, sentAt: c.sentAt,
		limited: c.delivered < c.limitedUntil, quiet: c.phase.gain() < 1,
	}
}

// Starved says that more could have been sent, had there been requests. Rates
// measured meanwhile say nothing against the path.
func (c *Controller) Starved() { c.limitedUntil = c.delivered + c.inFlight + 1 }

// Delivered records the answer to p. It is ambiguous if it may be the answer
// to an earlier Interest for the same packet.
func (c *Controller) Delivered(now time.Duration, p Packet, ambiguous bool) {
	c.inFlight--
	c.delivered++
	c.round.delivered++
	c.count(p, false)
	if now > c.deliveredAt {
		c.batch += (float64(min(c.together, maxBatch)) - c.batch) / 4
		c.deliveredAt, c.together = now, 0
	}
	c.together++
	c.sentAt = max(c.sentAt, p.Sent)
	if !ambiguous {
		c.sampleRTT(now, p)
	}
	// Answers can bunch, but cannot outrun the Interests that drew them.
	if span := max(now-p.deliveredAt, p.Sent-p.sentAt); span > 0 && span >= c.rtt.Min && c.delay > 0 {
		c.rates[0] = max(c.rates[0], float64(c.delivered-p.delivered)/span.Seconds())
	}
	if p.delivered >= c.round.begun {
		c.endRound(now, p.limited)
	}
	c.advance(now)
}

func (c *Controller) sampleRTT(now time.Duration, p Packet) {
	sample := max(now-p.Sent, time.Microsecond)
	c.rtt.add(sample)
	// The smoothed value keeps a stray answer from a nearby cache from passing
	// for the path's delay.
	if c.delay == 0 || c.rtt.Smoothed < c.delay {
		c.delay, c.delayAt = c.rtt.Smoothed, now
	}
	if c.round.minRTT == 0 || sample < c.round.minRTT {
		c.round.minRTT = sample
	}
	if ph := &c.phase; ph.kind == measuring && ph.drained && p.Sent >= ph.since {
		ph.sum += sample
		ph.samples++
	}
}

// Lost records that p will not be answered.
func (c *Controller) Lost(p Packet) {
	c.inFlight--
	c.round.lost++
	c.count(p, true)
}

// Abandoned forgets a packet whose fate says nothing about the path.
func (c *Controller) Abandoned() { c.inFlight-- }

// Marked records a congestion mark, or a refusal that gives congestion as its
// reason.
func (c *Controller) Marked() {
	if !c.round.marked {
		c.round.marked = true
		c.yield(minWindow)
	}
}

func (c *Controller) count(p Packet, lost bool) {
	c.loss.add(lost, 512)
	if p.quiet {
		c.quietLoss.add(lost, 128)
	}
}

// A ratio is the share of recent events that were hits.
type ratio struct{ hits, total float64 }

func (r *ratio) add(hit bool, memory float64) {
	if r.total >= memory {
		r.hits, r.total = r.hits/2, r.total/2
	}
	r.total++
	if hit {
		r.hits++
	}
}

func (r *ratio) value() float64 { return r.hits / max(r.total, 1) }

package congestion

import (
	"time"
)

const (
	// The window starts at initialWindow, or at initialBytes once packets are
	// known to be small.
	initialWindow, initialBytes = 16, 64 << 10
	// The model asks for no less than minWindow; congestion can force minCeiling.
	minWindow, minCeiling = 4, 2
	maxWindow             = 1 << 14
	// MaxBytes bounds the answers that a window stands for, whatever the path
	// could hold.
	MaxBytes = 8 << 20
	// streamWindow is the least that a reliable transport is offered.
	streamWindow = 64
	// spacedWindow waits at a source that spaces, so that a few losses leave it work.
	// Its packets are taken for at least spacedPacket bytes, since they break.
	spacedWindow, spacedPacket = 4, 4096
	// maxBatch bounds the allowance for answers that arrive together.
	maxBatch = 64
	// A path with less delay than shortPath is not paced: there the answers that
	// make room in the window space the Interests better than timers do.
	shortPath = 2 * time.Millisecond
	// A window of wideWindow bytes on such a path is refilled a half at a time.
	// It is the processors that are full, and each refill wakes the source.
	wideWindow = 768 << 10
	// maxShortBytes fills such a path at 12 Gbit/s. More would only wait in memory,
	// and leave the processor's cache meanwhile.
	maxShortBytes = 3 << 20
	// An answer that takes longer than farAnswer cannot have come over a short path.
	farAnswer = 8 * shortPath
	// hostDelay is added to a path's delay for the scheduling at its ends.
	hostDelay = time.Millisecond
	// maxQueue is the most that is kept waiting on a crowded path.
	maxQueue = 100 * time.Millisecond
)

// A Controller governs one path. Each Interest that is Sent is followed by one
// of Delivered, Lost and Abandoned.
type Controller struct {
	reliable bool
	inFlight int
	rtt      RTT
	latest   time.Duration // RTT sample
	farUntil time.Duration // until when a slow one shows that the path is not short
	size     int           // of the largest answer
	buffer   int           // see SetBuffer
	spacing  int           // see SetSpacing
	pacer    pacer

	// The model.
	rates   [10]float64   // the best delivery rate of recent rounds, newest first
	rate    float64       // the greatest of them
	ratesAt time.Duration // when rates[0] was begun
	delay   time.Duration // the RTT without a queue, as last seen at delayAt
	rtts    mean          // since delay was last reconsidered
	doubted time.Duration // the RTT that last led to measuring the delay
	delayAt time.Duration
	floor   time.Duration // the least RTT of late, as seen at floorAt
	floorAt time.Duration
	batch   float64 // how many answers tend to arrive at once
	losses  losses

	// What delivery rates are measured from.
	delivered    int
	deliveredAt  time.Duration
	sentAt       time.Duration // of the packet last delivered
	together     int           // answers that arrived at deliveredAt
	limitedUntil int           // until this count of deliveries, rates tell only that requests ran short

	round   round
	phase   phase
	settled bool // the first search for the rate is over

	ceiling    int           // the bound that congestion has put on the window
	cutAt      time.Duration // when it was last lowered
	calmRounds int           // since then
	calmAt     int           // the count of deliveries at the last of them
	squeezed   int           // see SqueezedOut
}

// A Packet is what a Controller needs to remember about an Interest.
type Packet struct {
	// Sent is when it left.
	Sent time.Duration

	delivered, inFlight int
	deliveredAt, sentAt time.Duration
	limited             bool // requests were running short
	gentle              bool // it was sent at less than the path's rate
}

// Skip makes p the Packet that was sent n places after it, together with it.
func (p *Packet) Skip(n int) { p.inFlight += n }

// New returns a Controller for an unknown path. A reliable transport controls
// congestion itself, so there the Controller does not pace, and only bounds
// what is outstanding.
func New(reliable bool) *Controller {
	return &Controller{reliable: reliable, ceiling: maxWindow}
}

// SetBuffer says how many bytes of answers this host can hold until they are read,
// or 0 if none is ever dropped for want of room.
func (c *Controller) SetBuffer(bytes int) { c.buffer = bytes }

// SetSpacing says at how many bytes a second the source sends, as a [Spacer] has asked, or 0.
// That rate then answers to loss, and the window only keeps the source busy.
func (c *Controller) SetSpacing(rate int) {
	if rate > 0 && c.spacing == 0 {
		c.ceiling = maxWindow // it was lowered for bursts
	}
	c.spacing = rate
}

// Spaced reports whether the source spaces its answers.
func (c *Controller) Spaced() bool { return c.spacing > 0 }

// RTT returns the estimate of the round-trip time.
func (c *Controller) RTT() RTT { return c.rtt }

// Rate returns the estimate of the path's rate, in packets a second.
func (c *Controller) Rate() float64 { return c.rate }

// Window returns how many Interests may be outstanding.
func (c *Controller) Window() int { return c.window(0) }

// Ahead returns how many Interests may be sent now only because so many answers,
// which are yet to be Delivered, have been read and so have made room in the buffer.
func (c *Controller) Ahead(read int) int {
	window := c.window(read)
	if window == c.Window() {
		return 0
	}
	return max(0, window-c.inFlight)
}

func (c *Controller) window(read int) int {
	if c.phase.kind == measuring {
		return min(c.ceiling, max(minWindow, int(c.batch), int(c.pipe()/2)))
	}
	gain, least := 2.0, minWindow
	if c.phase.kind == starting {
		gain, least = startGain, c.initial()
	}
	if c.reliable {
		gain, least = 3, streamWindow
	}
	rate, span := c.Rate(), gain*(c.delay+hostDelay).Seconds()
	if c.Spaced() {
		bytes := float64(c.spacing) * min(span, (c.delay+maxQueue).Seconds())
		return min(c.ceiling, spacedWindow+int(bytes)/max(c.size, spacedPacket))
	}
	if c.round.wasCrowded && c.delay > shortPath {
		// The delay may itself be the queue of others, so add little to it.
		rate, span = max(c.rates[0], c.rates[1]), min(span, (c.delay+maxQueue).Seconds())
	}
	w := rate*span + 2*c.batch + 2
	most := MaxBytes
	if c.short(c.deliveredAt) {
		most = maxShortBytes
	}
	if c.buffer > 0 && c.delay <= shortPath {
		// The path holds next to nothing, so the rest of the window waits at this end.
		// What overflows is the window's tail, whose loss only a timer finds.
		w = min(w, float64(c.buffer/max(c.size, 1)+read)+rate*max(0, c.rtt.Min-hostDelay).Seconds())
	}
	return min(c.ceiling, most/max(c.size, 1), max(least, int(w)))
}

func (c *Controller) initial() int {
	if c.delivered < 2 { // a root says little about the size of what follows
		return initialWindow
	}
	return min(3*initialWindow, max(initialWindow, initialBytes/max(c.size, 1)))
}

// pipe returns how many packets the path holds without a queue.
func (c *Controller) pipe() float64 { return c.Rate() * c.delay.Seconds() }

// short reports whether the path is surely short. Answers from a cache can make any
// path seem so, so none may have come from afar of late.
func (c *Controller) short(now time.Duration) bool { return c.delay <= shortPath && now >= c.farUntil }

// wide reports whether a window is one to be refilled by halves.
func (c *Controller) wide(now time.Duration, window int) bool {
	return c.settled && c.short(now) && window*c.size >= wideWindow
}

func (c *Controller) paced() bool { return !c.reliable && !c.Spaced() && c.delay > shortPath }

// Allow returns how many Interests may be sent at now. If pacing is why none
// may, it also returns when to ask again.
func (c *Controller) Allow(now time.Duration) (n int, again time.Duration) {
	window := c.Window()
	n = max(0, window-c.inFlight)
	if n < window/2 && c.wide(now, window) {
		return 0, 0
	}
	if n == 0 || !c.paced() {
		return n, 0
	}
	least := minWindow
	if c.phase.kind == starting {
		least = c.initial()
	}
	rate := max(c.Rate()/(1-c.randomLoss()), float64(least)/c.delay.Seconds())
	return c.pacer.allow(now, n, rate*c.phase.gain(), c.batch)
}

// WaitsUntil says that the sender has Interests ready, and means to call Allow at the
// time that it gave. That shows how late this host's timers are.
func (c *Controller) WaitsUntil(again time.Duration) { c.pacer.due = again }

// Sent records n Interests, and returns the first.
func (c *Controller) Sent(now time.Duration, n int) Packet {
	if c.inFlight == 0 {
		c.deliveredAt, c.sentAt = now, now
	}
	c.inFlight += n
	c.round.peak = max(c.round.peak, c.inFlight)
	c.pacer.spend(n)
	return Packet{
		Sent: now, delivered: c.delivered, deliveredAt: c.deliveredAt, sentAt: c.sentAt,
		limited: c.delivered < c.limitedUntil, inFlight: c.inFlight - n + 1, gentle: c.phase.gain() < 1,
	}
}

// Starved says that more could have been sent, had there been requests. Rates
// measured meanwhile say nothing against the path.
func (c *Controller) Starved() { c.limitedUntil = c.delivered + c.inFlight + 1 }

// Delivered records the answer to p, of size bytes. It is ambiguous if it may
// be the answer to an earlier Interest for the same packet.
func (c *Controller) Delivered(now time.Duration, p Packet, size int, ambiguous bool) {
	c.size = max(c.size, size)
	c.deliver(now, p, 1, ambiguous)
}

// DeliveredAlso records n answers that came with the last that was Delivered, and are
// like it. Their Interests left together, and p is the last of them.
func (c *Controller) DeliveredAlso(now time.Duration, p Packet, n int) { c.deliver(now, p, n, false) }

func (c *Controller) deliver(now time.Duration, p Packet, n int, ambiguous bool) {
	c.inFlight -= n
	c.delivered += n
	if now > c.deliveredAt {
		c.batch += (float64(min(c.together, maxBatch)) - c.batch) / 4
		c.deliveredAt, c.together = now, 0
	}
	c.together += n
	c.sentAt = max(c.sentAt, p.Sent)
	if !ambiguous {
		c.sampleRTT(now, p, n)
	}
	c.count(p, n, false)
	// Answers can bunch, but cannot outrun the Interests that drew them.
	span := max(now-p.deliveredAt, p.Sent-p.sentAt)
	if span > 0 && span >= c.shortest() && c.delay > 0 {
		c.rates[0] = max(c.rates[0], float64(c.delivered-p.delivered)/span.Seconds())
		c.rate = max(c.rate, c.rates[0])
	}
	if p.delivered >= c.round.begun && now-c.round.since >= c.shortest() {
		c.endRound(now, p.limited)
	} else if c.inFlight == 0 && c.paced() {
		c.reconsiderDelay(now)
	}
	c.advance(now)
}

func (c *Controller) sampleRTT(now time.Duration, p Packet, n int) {
	sample := max(now-p.Sent, time.Microsecond)
	for range n {
		c.rtt.add(sample)
	}
	c.latest = sample
	if sample > farAnswer {
		c.farUntil = now + 8*sample
	}
	c.rtts.add(sample, n)
	c.round.rtts.add(sample, n)
	// Means, not single samples, so that a stray answer from a nearby cache does
	// not pass for the path's delay. But a first answer can be far too slow.
	if c.delay == 0 || !c.settled && c.rtt.Smoothed < c.delay/2 {
		c.delay, c.delayAt = c.rtt.Smoothed, now
	}
	if c.delivered == 2 && (2*sample-c.delay).Abs() < c.delay/4 {
		// The first has taken two round trips, one of them to prove our address.
		c.delay = sample
	}
	if c.round.minRTT == 0 || sample < c.round.minRTT {
		c.round.minRTT = sample
	}
	if c.phase.kind == measuring && c.phase.drained && p.Sent >= c.phase.since {
		c.phase.rtts.add(sample, n)
	}
}

// Abandoned forgets a packet whose fate says nothing about the path.
func (c *Controller) Abandoned() { c.inFlight-- }

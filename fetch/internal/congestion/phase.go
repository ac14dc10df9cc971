package congestion

import "time"

const (
	// startGain doubles the delivery rate every round.
	startGain = 2.77
	// cycleLength is the number of steps from one probe for rate to the next.
	cycleLength = 8
	// delayLifetime is how long the path's delay is believed without evidence.
	delayLifetime = 10 * time.Second
)

type phaseKind uint8

const (
	starting  phaseKind = iota // doubling the rate until it stops growing
	draining                   // emptying the queue that starting made
	cruising                   // at the path's rate, now and then trying more
	measuring                  // half empty, to see the path's delay again
)

// A phase is the state of the search for the path's rate and delay.
type phase struct {
	kind  phaseKind
	since time.Duration

	best    float64 // the rate to beat
	flat    int     // starting: rounds that have not beaten it
	step    int     // cruising: the place in the cycle
	crowded int     // rounds in a row that met a long queue
	far     int     // rounds in a row much longer than the delay explains

	// While measuring.
	resume  phaseKind
	drained bool
	before  time.Duration // the RTT that led to it
	rtts    mean
}

// gain returns the sending rate as a multiple of the path's.
func (p *phase) gain() float64 {
	switch {
	case p.kind == starting:
		return startGain
	case p.kind == draining:
		return 0.5
	case p.kind == cruising && p.step == 0:
		return 1.25
	case p.kind == cruising && p.step == 1:
		return 0.75
	}
	return 1
}

// roundEnded makes the changes of phase that wait for a whole round.
func (c *Controller) roundEnded(now, rtt time.Duration, limited bool) {
	p := &c.phase
	if p.kind == measuring || c.delay == 0 {
		return
	}
	c.settled = c.settled || p.kind != starting
	// A window of two or three times the pipe cannot by itself make rounds this
	// long. More likely the first answers came from a cache on the way.
	p.far++
	if rtt <= max(4*(c.delay+hostDelay), 8*c.doubted) {
		p.far = 0
	}
	p.crowded++
	if !c.round.wasCrowded {
		p.crowded = 0
	}
	age := now - c.delayAt
	// The queue may have been full since before our first packet.
	neverSeenEmpty := p.kind == cruising && c.doubted == 0 && c.heavyLoss() && !c.round.wasStanding
	switch {
	case p.far >= 2 && age > 8*rtt, age > delayLifetime, neverSeenEmpty:
		*p = phase{kind: measuring, resume: p.kind, far: p.far, before: rtt}
	case p.kind != starting, limited:
	case p.crowded >= 2: // one such round may be only a pause at either end
		*p = phase{kind: draining}
	case c.Rate() >= 1.25*p.best:
		p.best, p.flat = c.Rate(), 0
	default:
		p.flat++
		if p.flat == 3 {
			*p = phase{kind: draining}
		}
	}
}

// advance makes the changes of phase that any answer can bring.
func (c *Controller) advance(now time.Duration) {
	p := &c.phase
	switch p.kind {
	case draining:
		if !c.paced() || c.emptied() {
			// Flows that share a path should not all probe at once.
			*p = phase{kind: cruising, since: now, step: 3 + c.delivered%(cycleLength-3)}
		}
	case cruising:
		if now-p.since > c.stepLength() {
			p.since, p.step = now, (p.step+1)%cycleLength
			// A probe that found more is soon followed by another.
			if p.step == 0 || p.step == 3 && c.Rate() > 1.125*p.best {
				p.step, p.best = 0, c.Rate()
			}
		}
	case measuring:
		if !p.drained && c.inFlight <= c.Window() {
			p.drained, p.since = true, now
		}
		if p.rtts.n < minWindow || now-p.since < p.before*3/2 {
			return
		}
		delay := p.rtts.value()
		next := phase{kind: cruising, since: now, step: 3}
		if p.resume == starting {
			next = phase{kind: starting}
		}
		// Without this, many flows would take each other's queues for delay, and
		// answer with longer queues, again and again.
		c.doubted = p.before
		if p.far > 0 && delay > 2*(c.delay+hostDelay) {
			// This is another path, and its rate has yet to be found.
			clear(c.rates[2:])
			c.rate = max(c.rates[0], c.rates[1])
			c.ceiling, c.losses, next = maxWindow, losses{}, phase{kind: starting}
		}
		c.delay, c.delayAt, c.settled, *p = delay, now, true, next
	}
}

// stepLength returns how long the present step of the cycle lasts. The slow
// step goes on while there is a queue, but not for ever: it may be another's.
func (c *Controller) stepLength() time.Duration {
	switch {
	case c.phase.step != 1:
		return c.delay
	case c.emptied():
		return c.delay / 2
	}
	return 2 * c.delay
}

// emptied reports whether what is in flight fits the path without a queue.
func (c *Controller) emptied() bool {
	return float64(c.inFlight) <= max(minWindow, c.pipe()/(1-c.randomLoss()))
}

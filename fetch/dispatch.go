package fetch

import (
	"cmp"
	"slices"
	"time"
)

const (
	// exclusionStrikes is what being excluded weighs beside attempt.strikes.
	exclusionStrikes = 3
	// hedgeSlack keeps scheduling noise from passing for slowness.
	hedgeSlack = 10 * time.Millisecond
)

// dispatch sends what the windows allow.
func (f *Fetcher) dispatch(now time.Duration) {
	f.reviewFallbacks(now)
	f.retryDelayed(now)
	anyGood := f.anyGood()
	slices.SortStableFunc(f.ranked, func(a, b *source) int {
		// Those without a measurement come last.
		return cmp.Compare(cmp.Or(a.rtt(), never), cmp.Or(b.rtt(), never))
	})
	for _, s := range f.sources {
		if anyGood && !s.good() && !s.inReserve {
			f.reassign(s, s.excludedAt, now)
		}
	}
	for _, s := range f.ranked {
		if s.status.up {
			f.fill(s, now, s.good() || !anyGood && !s.inReserve)
		}
	}
	for _, s := range f.sources {
		if anyGood && s.status.up && !s.good() && !s.inReserve {
			f.sendTrial(s, now)
		}
		s.post()
		f.alarm = min(f.alarm, s.lossTime(), s.runLossTime(), s.nudgeTime())
	}
	f.alarm = min(f.alarm, f.delayedUntil)
}

// fill sends s its retries and, if it is in use, any other work there is.
func (f *Fetcher) fill(s *source, now time.Duration, inUse bool) {
	room, again := s.control.Allow(now)
	room = f.throttled(s, max(room, s.credit), now)
	s.credit = 0
	room = f.sendQueue(s, &s.retries, room, now)
	if inUse {
		room = f.sendQueue(s, &f.urgent, room, now)
		room = f.sendInTurn(s, room, now)
		room = f.hedge(s, room, now)
	}
	if room > 0 {
		if !f.driver.hasNews() { // otherwise it is about to ask for more
			s.control.Starved()
		}
		return
	}
	hasMore := s.retries.len > 0 || inUse && (f.urgent.len > 0 || f.nextSender() != nil || len(f.sources) > 1)
	if !hasMore {
		return
	}
	if again == 0 {
		_, again = s.control.Allow(now)
	}
	if again > 0 {
		s.control.WaitsUntil(again)
		f.alarm = min(f.alarm, again)
	}
}

// sendQueue sends s as much of a queue as it has room for, and returns the room that is left.
func (f *Fetcher) sendQueue(s *source, queue *list[Request], room int, now time.Duration) int {
	for ; room > 0 && queue.len > 0; room-- {
		f.send(s, queue.first(), now)
	}
	return room
}

// sendInTurn is sendQueue for what the clients have yet to send. They take turns, so that
// one that wants a few packets does not wait behind another's many.
func (f *Fetcher) sendInTurn(s *source, room int, now time.Duration) int {
	for c := f.nextSender(); c != nil && room > 0; c = f.nextSender() {
		q := c.nextUnsent()
		switch {
		case c.fresh.len > 0:
			f.send(s, c.fresh.first(), now)
			room--
		case q.fitsRun && len(f.sources) == 1 && s.good():
			room -= f.sendRun(s, q, room, now)
		default:
			f.send(s, f.nextRequest(q), now)
			room--
		}
		c.active.remove()
		f.clients.push(&c.active, c)
	}
	return room
}

// nextSender returns the client whose turn it is to send, or nil if none has anything.
func (f *Fetcher) nextSender() *client {
	for c := range f.clients.all {
		if c.hasUnsent() {
			return c
		}
	}
	return nil
}

// hedge is sendQueue for the requests that other sources are slow to answer.
func (f *Fetcher) hedge(s *source, room int, now time.Duration) int {
	for _, other := range f.sources {
		if other == s {
			continue
		}
		patience := 2*cmp.Or(s.rtt(), other.rtt()) + hedgeSlack
		if s.rtt() == 0 && other.rtt() == 0 {
			patience = 0
		}
		for r := range other.flights.all {
			if room == 0 || !f.isDue(r.attempts[other.id].packet.Sent+patience, now) {
				break
			}
			if r.attempts[s.id].sends == 0 && r.allows(s) {
				f.send(s, r, now)
				room--
			}
		}
	}
	return room
}

// sendTrial now and then sends a source that is excluded a copy of a request that
// another has in hand, so that it can redeem itself at no cost to the fetch.
func (f *Fetcher) sendTrial(s *source, now time.Duration) {
	if !f.isDue(s.trialAt+max(s.trialWait, 2*s.rtt()), now) {
		return
	}
	for _, other := range f.ranked {
		if !other.good() || other.flights.len == 0 {
			continue
		}
		r := other.flights.tail.item
		// A wrong answer to a request without a digest would be handed on.
		risky := s.excluded == lying && r.Digest.IsZero()
		if r.attempts[s.id].sends == 0 && r.allows(s) && !risky {
			s.trialAt, s.trialKey, s.trialWait = now, r.key, min(s.trialWait*3/2, maxTrial)
			f.send(s, r, now)
			return
		}
	}
}

// send takes r out of its queue, if it is in one, and puts it in flight at s.
func (f *Fetcher) send(s *source, r *Request, now time.Duration) {
	a := &r.attempts[s.id]
	if a.sends == 0 {
		a.first = now
	}
	if r.sends == 0 {
		r.started = f.quietSince(r)
	} else if r.flying == 0 {
		s.resends++
	}
	s.sends++
	r.sends++
	r.flying++
	a.sends++
	a.previous = a.packet.Sent
	a.packet, a.serial = s.control.Sent(now, 1), s.sends
	r.inQueue.remove()
	s.flights.push(&a.inFlights, r)
	if s.status.archive != nil && r.sequence != nil {
		s.lookUp(r.sequence, r.position, 1)
	} else {
		s.out.add(f.wire, f.compose(s, r, a))
	}
}

// retry decides what becomes of r after an attempt has failed: unless another
// is in flight, it fails, goes to the most promising source, or is delayed.
func (f *Fetcher) retry(r *Request, now time.Duration) {
	r.inQueue.remove()
	f.considerFallback(r, now)
	if f.hopeless(r, now) {
		f.giveUp(r, f.explain(r))
		return
	}
	if r.flying > 0 {
		return
	}
	s := f.choose(r)
	r.due = now + minGap
	if s != nil {
		a := &r.attempts[s.id]
		r.due = a.packet.Sent + a.gap()
	}
	if r.due <= now {
		s.retries.push(&r.inQueue, r)
		return
	}
	f.delayed.push(&r.inQueue, r)
	f.delayedUntil = min(f.delayedUntil, r.due)
}

// choose returns the source with the fewest strikes for r, or nil if none is up.
func (f *Fetcher) choose(r *Request) (best *source) {
	fewest := 0
	for _, s := range f.ranked {
		a := &r.attempts[s.id]
		if !s.status.up || a.discountAnswers() || !r.mayAsk(s) {
			continue
		}
		strikes := a.strikes()
		if !s.good() {
			strikes += exclusionStrikes
		}
		if best == nil || strikes < fewest {
			best, fewest = s, strikes
		}
	}
	return best
}

// retryDelayed retries the delayed requests whose time has come.
func (f *Fetcher) retryDelayed(now time.Duration) {
	if now < f.delayedUntil {
		return
	}
	f.delayedUntil = never
	for r := range f.delayed.all {
		if r.due <= now {
			f.retry(r, now) // which may put it back at the end, for a later time
		} else {
			f.delayedUntil = min(f.delayedUntil, r.due)
		}
	}
}

// reassign gives other sources the retries of s, and the requests that it was sent before a time.
func (f *Fetcher) reassign(s *source, before, now time.Duration) {
	f.splitRuns(s)
	for r := s.flights.first(); r != nil && r.attempts[s.id].packet.Sent < before; r = s.flights.first() {
		s.abandon(r)
		f.retry(r, now)
	}
	for range s.retries.len {
		f.retry(s.retries.first(), now)
	}
}

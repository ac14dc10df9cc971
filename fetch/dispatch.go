package fetch

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/flic-icn/flic/icn"
)

const (
	// lifetime is the least InterestLifetime.
	lifetime = 4 * time.Second
	// Repeated Interests are spaced as NFD suppresses them: from just over 10 ms,
	// doubling to just over 250 ms.
	minGap, maxGap = 11 * time.Millisecond, 260 * time.Millisecond
	// exclusionStrikes is what being excluded weighs beside attempt.strikes.
	exclusionStrikes = 3
	// hedgeSlack keeps scheduling noise from passing for slowness.
	hedgeSlack = 10 * time.Millisecond
)

// dispatch sends what the windows allow.
func (f *Fetcher) dispatch(now time.Duration) {
	f.release(now)
	anyGood := f.anyGood()
	if len(f.ranked) > 1 {
		slices.SortStableFunc(f.ranked, func(a, b *source) int {
			// Subtracting 1 puts those without a measurement last.
			return cmp.Compare(uint64(a.rtt()-1), uint64(b.rtt()-1))
		})
		for _, s := range f.sources {
			if anyGood && !s.good() {
				f.relieve(s, now, false)
			}
		}
	}
	for _, s := range f.ranked {
		if s.status.up {
			f.fill(s, now, s.good() || !anyGood)
		}
	}
	for _, s := range f.sources {
		if anyGood && s.status.up && !s.good() {
			f.try(s, now)
		}
		s.post()
		f.watch(s, now)
	}
	f.reached(f.heldUntil, now)
}

// fill sends s its retries and, if it is in use, any other work there is.
func (f *Fetcher) fill(s *source, now time.Duration, inUse bool) {
	n, again := s.control.Allow(now)
	n = max(n, s.credit)
	s.credit = 0
	for n > 0 {
		if run := f.nextRun(s); run != nil {
			n -= f.sendRun(s, run, n, now)
			continue
		}
		r := s.retries.first()
		if r == nil && inUse {
			r = cmp.Or(f.urgent.first(), f.fresh.first())
		}
		if r == nil {
			break
		}
		r.place.remove()
		f.send(s, r, now)
		n--
	}
	if inUse && n > 0 {
		n = f.hedge(s, n, now)
	}
	switch {
	case n > 0 && !f.hasNews(): // otherwise the caller is about to bring more
		s.control.Starved()
	case n == 0 && (s.retries.len > 0 || s.runs.unsent != nil || inUse && (f.urgent.len+f.fresh.len > 0 || len(f.sources) > 1)):
		if again == 0 {
			_, again = s.control.Allow(now)
		}
		if again > 0 {
			s.control.WaitsUntil(again)
			f.reached(again, now)
		}
	}
}

// hedge has s, which is idle, ask for up to n packets that other sources are
// slow to deliver. It returns how many more it could have asked for.
func (f *Fetcher) hedge(s *source, n int, now time.Duration) int {
	for _, other := range f.sources {
		if other == s {
			continue
		}
		patience := 2*s.rtt() + hedgeSlack
		switch {
		case s.rtt() == 0 && other.rtt() == 0:
			patience = 0
		case s.rtt() == 0:
			patience += 2 * other.rtt()
		}
		for r := range other.flights.all {
			if n == 0 || !f.reached(r.attempts[other.id].packet.Sent+patience, now) {
				break
			}
			if r.attempts[s.id].sends == 0 && r.allows(s) {
				f.send(s, r, now)
				n--
			}
		}
	}
	return n
}

// try now and then sends a source that is excluded a copy of a request that
// another has in hand, so that it can redeem itself at no cost to the fetch.
func (f *Fetcher) try(s *source, now time.Duration) {
	if !f.reached(s.trialAt+max(s.trialWait, 2*s.rtt()), now) {
		return
	}
	for _, other := range f.ranked {
		if !other.good() || other.flights.len == 0 {
			continue
		}
		// A wrong answer to a request without a digest would be handed on.
		if r := other.flights.tail.item; r.attempts[s.id].sends == 0 && r.allows(s) && (s.excluded != lying || !r.Digest.IsZero()) {
			s.trialAt, s.trialKey, s.trialWait = now, r.key, min(s.trialWait*3/2, maxTrial)
			f.send(s, r, now)
			return
		}
	}
}

// send puts r in flight at s.
func (f *Fetcher) send(s *source, r *Request, now time.Duration) {
	a := &r.attempts[s.id]
	if a.sends == 0 {
		a.first = now
	}
	if r.sends > 0 && r.flying == 0 {
		s.resends++
	}
	s.sends++
	r.sends++
	r.flying++
	a.sends++
	a.previous = a.packet.Sent
	a.packet, a.serial = s.control.Sent(now, 1), s.sends
	s.flights.push(&a.place, r)
	f.compose(s, r, a)
}

// compose has the latest Interest of an attempt sent, and returns it.
func (f *Fetcher) compose(s *source, r *Request, a *attempt) []byte {
	in := &f.interest
	*in = icn.Interest{
		Name: r.Name, Digest: r.Digest, CanBePrefix: r.CanBePrefix,
		// Only MustBeFresh gets a name past a cache, but not every packet is ever fresh.
		MustBeFresh: r.MustBeFresh || r.rejection != nil && a.sends%3 != 0,
		Nonce:       rand.Uint32(), Lifetime: max(lifetime, (4 * s.rtt()).Truncate(time.Second)),
	}
	if a.bare = f.byName(s, r, a.sends); a.bare {
		in.Digest = icn.Digest{}
	}
	if r.Route != nil {
		in.Locators, in.KeyID, in.Flags = r.locators(a), r.Route.KeyID, r.Route.Flags
	}
	return s.out.add(f.wire, in)
}

// byName reports whether this Interest for r goes without its digest.
func (f *Fetcher) byName(s *source, r *Request, sends int) bool {
	switch {
	case !r.Unique || len(r.Name) == 0:
		return false
	case f.wire.Profile().NamesBeforeHashes:
		// A suspect name still goes alone now and then: a forwarder drops a wrong
		// answer to a digest, which leaves a damaged source looking like a dead one.
		return !r.suspect || sends%4 == 0
	}
	// Cefore drops every answer to a digest, so each third try is made the
	// other way from the one that last worked.
	return !r.suspect && s.bare != (sends%3 == 0)
}

// retry decides what becomes of r after an attempt has failed: unless another
// is in flight, it fails, goes to the most promising source, or is held back.
func (f *Fetcher) retry(r *Request, now time.Duration) {
	if f.hopeless(r, now) {
		f.finish(r, f.explain(r))
		return
	}
	if r.flying > 0 {
		return
	}
	r.due = now + minGap
	if s := f.choose(r); s != nil {
		a := &r.attempts[s.id]
		if r.due = a.packet.Sent + a.gap(); r.due <= now {
			s.retries.push(&r.place, r)
			return
		}
	}
	f.held.push(&r.place, r)
	f.heldUntil = min(f.heldUntil, r.due)
}

// choose returns the source with the fewest strikes for r, or nil if none is up.
func (f *Fetcher) choose(r *Request) (best *source) {
	fewest := 0
	for _, s := range f.ranked {
		a := &r.attempts[s.id]
		if !s.status.up || a.discredited() || !r.allows(s) {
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

// gap returns the least time from one Interest of a to the next.
func (a *attempt) gap() time.Duration {
	if a.verdicts == maxVerdicts-1 {
		return 1100 * time.Millisecond // a root stays fresh in a cache for a second
	}
	failures := a.losses + a.wrongs + a.rejections + 2*a.refusals
	if failures < 2 {
		return 0
	}
	return min(minGap<<min(failures-2, 5), maxGap)
}

// release retries the held requests whose time has come.
func (f *Fetcher) release(now time.Duration) {
	if now < f.heldUntil {
		return
	}
	f.heldUntil = never
	for n := f.held.len; n > 0; n-- {
		r := f.held.first()
		r.place.remove()
		if r.due <= now {
			f.retry(r, now)
		} else {
			f.held.push(&r.place, r)
			f.heldUntil = min(f.heldUntil, r.due)
		}
	}
}

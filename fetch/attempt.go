package fetch

import (
	"math/rand/v2"
	"time"

	"github.com/flic-icn/flic/fetch/internal/congestion"
	"github.com/flic-icn/flic/icn"
)

const (
	// minLifetime is the least InterestLifetime.
	minLifetime = 4 * time.Second
	// Repeated Interests are spaced as NFD suppresses them: from just over 10 ms,
	// doubling to just over 250 ms.
	minGap, maxGap = 11 * time.Millisecond, 260 * time.Millisecond
)

// A flight is what must be remembered of an Interest until it is answered.
type flight struct {
	packet   congestion.Packet
	serial   int64 // its place among all that the source has been sent
	nameOnly bool  // it went without the digest
}

// An attempt is the history of one request at one source.
type attempt struct {
	flight                  // of its last Interest
	inFlights node[Request] // see source.flights
	first     time.Duration // when its first Interest was sent
	previous  time.Duration // when the last but one was

	sends, losses, refusals, wrongs, rejections int

	reason icn.Reason // of the last refusal, unless something else came since
	// wrongKey stands for the last packet that was wrong or rejected. The two counts are
	// how often in a row it has been that same packet.
	wrongKey                   uint64
	sameWrongs, sameRejections int

	// The locator in use is so many turns after the one that last worked.
	baseLocator, turns int
}

func (a *attempt) flying() bool { return a.inFlights.listed() }

// ambiguous reports whether an answer may be to an earlier Interest than the last.
func (a *attempt) ambiguous() bool { return a.sends-a.refusals-a.wrongs-a.rejections > 1 }

// discountAnswers reports whether the caller has rejected enough of its answers.
func (a *attempt) discountAnswers() bool {
	return a.sameRejections >= maxSameRejections || a.rejections >= maxRejections
}

// strikes weighs what speaks against asking this source again.
func (a *attempt) strikes() int {
	return a.losses + 2*(a.refusals+a.wrongs) + 4*a.rejections
}

// gap returns the least time from one Interest of a to the next.
func (a *attempt) gap() time.Duration {
	if a.sameRejections == maxSameRejections-1 {
		return 1100 * time.Millisecond // a root stays fresh in a cache for a second
	}
	failures := a.losses + a.wrongs + a.rejections + 2*a.refusals
	if failures < 2 {
		return 0
	}
	return min(minGap<<min(failures-2, 5), maxGap)
}

// choices returns the number of ways to steer the request: by each locator,
// and by its name alone if it has one.
func (r *Request) choices() int {
	if r.Route == nil {
		return 1
	}
	if len(r.Name) > 0 {
		return len(r.Route.Locators) + 1
	}
	return max(1, len(r.Route.Locators))
}

// choice returns which of those ways a has come to.
func (r *Request) choice(a *attempt) int { return (a.baseLocator + a.turns) % r.choices() }

// locators returns what steers the next Interest of a.
func (r *Request) locators(a *attempt) []icn.Name {
	if a.baseLocator != r.Route.locator {
		a.baseLocator, a.turns = r.Route.locator, 0
	}
	i := r.choice(a)
	if i == len(r.Route.Locators) {
		return nil
	}
	return r.Route.Locators[i : i+1]
}

// compose returns the Interest for the latest send of a. It is valid until the next call.
func (f *Fetcher) compose(s *source, r *Request, a *attempt) *icn.Interest {
	// After a rejection, only MustBeFresh gets a name past a cache. But not every packet
	// is ever fresh, so each third Interest goes without it.
	bypassCache := r.rejection != nil && a.sends%3 != 0
	in := &f.interest
	*in = icn.Interest{
		Name: r.Name, Digest: r.Digest, CanBePrefix: r.CanBePrefix, MustBeFresh: r.MustBeFresh || bypassCache,
		Nonce: rand.Uint32(), Lifetime: max(minLifetime, (4 * s.rtt()).Truncate(time.Second)),
	}
	a.nameOnly = f.goesByNameOnly(s, r, a.sends)
	if a.nameOnly {
		in.Digest = icn.Digest{}
	}
	if r.Route != nil {
		in.Locators, in.KeyID, in.Flags = r.locators(a), r.Route.KeyID, r.Route.Flags
	}
	return in
}

// goesByNameOnly reports whether the nth Interest for r at s leaves out the digest.
func (f *Fetcher) goesByNameOnly(s *source, r *Request, nth int) bool {
	switch {
	case !r.Unique || len(r.Name) == 0:
		return false
	case f.wire.Profile().NamesBeforeHashes:
		// A suspect name still goes alone now and then: a forwarder drops a wrong
		// answer to a digest, which leaves a damaged source looking like a dead one.
		return !r.suspect || nth%4 == 0
	case r.suspect:
		return false
	case nth%3 == 0:
		// Cefore drops every answer to a digest, so each third Interest tries the other way.
		return !s.answersNameOnly
	}
	return s.answersNameOnly
}

package fetch

import (
	"bytes"
	"time"

	"github.com/flic-icn/flic/icn"
)

// unmatched deals with a packet that answers no request: a late copy of a good one, or a
// wrong one. It has a name, or else an error that says why it could not be parsed.
func (f *Fetcher) unmatched(s *source, key uint64, at time.Duration, name icn.Name, malformed error) {
	if f.acceptLate(s, key, at) {
		return
	}
	s.doubt()
	for r := range s.flights.all {
		// The hash of a CCNx packet leaves out its headers, so a malformed packet
		// with the right one may only have been damaged on the way.
		hasItsHash := malformed != nil && r.key == key
		hasItsName := r.Unique && !r.Digest.IsZero() && len(name) > 0 && r.Name.Equal(name)
		if hasItsHash || hasItsName {
			r.malformed = malformed
			f.answeredWrongly(s, r, key, at)
			return
		}
	}
	for prefix := name; len(prefix) > 0; prefix, _ = f.wire.Profile().Split(prefix) {
		if f.acceptLate(s, f.index.key(prefix), at) {
			return
		}
	}
	// The same packet again, with only one request in flight, is the answer to that.
	if s.flights.len == 1 && key == s.unmatchedKey {
		r := s.flights.first()
		r.malformed, r.misnamed = nil, bytes.Clone(name)
		f.answeredWrongly(s, r, key, at)
		return
	}
	s.corrupt++
	s.unmatched++
	s.unmatchedAt, s.unmatchedKey = f.waited, key
	s.fault(at, lying)
}

// acceptLate reports whether key is that of a request which has just ended, and if so
// learns what it can from the late answer.
func (f *Fetcher) acceptLate(s *source, key uint64, at time.Duration) bool {
	if s.excluded != "" && key == s.trialKey {
		stillSlow := s.excluded == slow && at-s.trialAt >= 2*f.ranked[0].rtt()+hedgeSlack
		if !stillSlow {
			s.answered(at, s.trialAt)
		}
		return true
	}
	late, known := f.history.recall(key)
	if late.loser == s {
		s.allowFor(at, at-late.sent)
	}
	if known && s.excluded == silent && s.rtt() == 0 {
		s.excluded, s.lastFlaw = slow, slow
	}
	return known
}

// answeredWrongly deals with a packet that was meant for r, but is not the one asked for.
func (f *Fetcher) answeredWrongly(s *source, r *Request, key uint64, at time.Duration) {
	a := s.abandon(r)
	if key != a.wrongKey {
		a.wrongKey, a.sameWrongs = key, 0
	}
	a.sameWrongs++
	a.wrongs++
	a.reason = 0
	r.suspect = true
	s.corrupt++
	s.fault(at, lying)
	f.retry(r, at)
}

// refused deals with a Nack or InterestReturn.
func (f *Fetcher) refused(s *source, p *arrival) {
	in := &f.interest
	if f.wire.ParseInterest(p.bytes, in) != nil {
		return
	}
	r := s.flightOf(in)
	if r == nil {
		if in.Name.Equal(f.canary()) {
			s.canaryAt = f.waited
		}
		return
	}
	a := s.abandon(r)
	a.refusals++
	a.reason, a.sameWrongs = 0, 0
	s.refusal = p.refused
	switch p.refused {
	case icn.Congested, icn.NoResources:
		s.control.Marked(p.at, a.packet)
	case icn.Duplicate: // the next nonce will do
	default:
		a.reason = p.refused
		a.turns++
		if r.refusedAt == 0 {
			r.refusedAt = p.at
		}
		why := lacking
		if p.refused != icn.NoRoute {
			why = failing
			s.failure, s.failedAt = p.refused, max(f.waited, 1)
		}
		if !r.Probe {
			s.fault(p.at, why)
		}
	}
	f.retry(r, p.at)
}

// flightOf returns the request in flight that in stands for, or nil. Refusals
// mostly come in order, so the search is short.
func (s *source) flightOf(in *icn.Interest) *Request {
	for r := range s.flights.all {
		if r.couldHaveSent(in) {
			return r
		}
	}
	return nil
}

func (r *Request) couldHaveSent(in *icn.Interest) bool {
	if in.Digest.IsZero() {
		return r.Name.Equal(in.Name) && (r.CanBePrefix || !in.CanBePrefix)
	}
	return !r.Digest.IsZero() && r.Digest.Key() == in.Digest.Key() && (len(r.Name) == 0 || r.Name.Equal(in.Name))
}

package fetch

import (
	"bytes"
	"slices"
	"time"

	"github.com/flic-icn/flic/fetch/internal/congestion"
	"github.com/flic-icn/flic/icn"
)

// collect deals with what has happened at a source's link.
func (f *Fetcher) collect(s *source, now time.Duration) {
	status := s.status
	if s.loan.packets == nil {
		s.arrivals, s.loan, status = s.link.take(s.arrivals)
		for i := range s.arrivals {
			f.arrived(s, &s.arrivals[i])
		}
	}
	f.collectLoan(s)
	f.update(s, status, now)
}

func (f *Fetcher) arrived(s *source, p *arrival) {
	switch s.quietAt, s.signAt = 0, max(f.waited, 1); {
	case p.refused != 0:
		f.SplitRuns()
		f.refused(s, p)
	case !f.wire.IsInterest(p.bytes):
		f.received(s, p)
	}
}

// received gives a Data packet to every request that it answers.
func (f *Fetcher) received(s *source, p *arrival) {
	s.packets++
	s.bytes += int64(len(p.bytes))
	s.largest = max(s.largest, len(p.bytes))
	if err := f.wire.ParseData(p.bytes, &f.data); err != nil {
		f.SplitRuns()
		f.unmatched(s, p, nil, err)
		return
	}
	if f.continuesRun(s, p) {
		return
	}
	first := len(f.done)
	if f.match(s, p); len(f.done) == first && s.runs.len > 0 && !f.index.owes(digestKey(f.digest(p, icn.SHA256))) {
		f.SplitRuns()
		f.match(s, p)
	}
	if len(f.done) == first {
		if !f.data.Name.HasPrefix(statusName()) {
			f.unmatched(s, p, f.data.Name, nil)
		}
		return
	}
	f.progress = f.waited
	for _, r := range f.done[first+1:] {
		f.keep(r, p.bytes)
	}
	switch r := f.done[first]; {
	case !p.lent: // it takes the buffer, and leaves its own to the link
		r.Packet, r.Data, p.bytes = p.bytes, f.data, r.Packet
	case r.Borrow && f.data.Type == icn.Blob:
		r.Packet, r.Data, r.buffer, r.borrowed = p.bytes, f.data, r.Packet, true
		f.borrowers = append(f.borrowers, r)
	default:
		f.keep(r, p.bytes)
	}
}

// match finishes the requests that p answers.
func (f *Fetcher) match(s *source, p *arrival) {
	first := len(f.done)
	// The hash that the link has computed nearly always settles it.
	types := [...]icn.HashType{icn.SHA256, icn.SHA512}
	if p.hash == icn.SHA512 {
		slices.Reverse(types[:])
	}
	if f.matchDigest(s, p, types[0]); len(f.done) == first {
		f.matchDigest(s, p, types[1])
	}
	f.matchName(s, p, f.data.Name)
}

func (f *Fetcher) matchDigest(s *source, p *arrival, t icn.HashType) {
	if f.index.byHash[t] == 0 {
		return
	}
	sum := f.digest(p, t)
	for r := range f.index.find(digestKey(sum)).chain {
		if r.Digest.Type == t && bytes.HasPrefix(sum, r.Digest.Sum) && r.allows(s) {
			f.satisfy(s, r, p)
		}
	}
}

func (f *Fetcher) matchName(s *source, p *arrival, name icn.Name) {
	for prefix := name; f.index.byHash[0] > 0; prefix, _ = f.wire.Profile().Split(prefix) {
		whole := len(prefix) == len(name)
		for r := range f.index.find(f.index.key(prefix)).chain {
			// A source whose answer was rejected speaks again only when asked.
			a := &r.attempts[s.id]
			if r.Digest.IsZero() && (whole || r.CanBePrefix) && r.Name.Equal(prefix) && (a.rejections == 0 || a.place.listed()) && r.allows(s) {
				f.satisfy(s, r, p)
			}
		}
		if f.index.prefixes == 0 || len(prefix) == 0 {
			return
		}
	}
}

// satisfy finishes r, which s answered with p, and learns from it.
func (f *Fetcher) satisfy(s *source, r *Request, p *arrival) {
	a, at := &r.attempts[s.id], p.at
	rtt := at - a.packet.Sent
	if a.place.listed() && rtt >= 0 {
		s.land(r)
		ambiguous := a.owed() > 0
		s.delivered(p, a.packet, ambiguous)
		switch {
		case !ambiguous:
			s.overtake(a.serial, rtt)
		case rtt < s.control.RTT().Min*3/4:
			s.widen(at, at-a.previous) // too quick for anything but an earlier Interest
		default:
			s.overtake(a.serial, max(rtt, s.rtt()))
		}
		if r.Unique {
			s.bare = a.bare
		}
		if r.Route != nil && a.turn > 0 {
			r.Route.locator = (a.base + a.turn) % r.choices()
		}
	}
	if a.sends > 0 {
		if s.heard(at, rtt); a.owed() > 0 {
			s.guess = min(at-a.first, f.timeout/8)
		}
		f.blameOvertaken(s, r, at)
	}
	r.answerer, r.From = s, s.link.uri
	f.finish(r, nil)
}

// delivered tells the controller that p answers an Interest in flight.
func (s *source) delivered(p *arrival, sent congestion.Packet, ambiguous bool) {
	s.control.Delivered(p.at, sent, len(p.bytes), ambiguous)
	if p.marked {
		s.control.Marked(p.at, sent)
	}
}

// heard notes a good answer, which came rtt after it was last asked for.
func (s *source) heard(at, rtt time.Duration) {
	s.widen(at, rtt)
	s.heardAt, s.timeouts, s.guess = at, 0, 0
	s.answered(at - rtt)
}

// blameOvertaken faults the sources that had r long before the winner did.
func (f *Fetcher) blameOvertaken(winner *source, r *Request, at time.Duration) {
	if r.flying == 0 {
		return
	}
	rtt := at - r.attempts[winner.id].packet.Sent
	for _, s := range f.sources {
		a := &r.attempts[s.id]
		if !a.place.listed() || !s.good() || at-a.packet.Sent < 2*rtt+hedgeSlack {
			continue
		}
		switch {
		case s.unmatched > 1:
			f.fault(s, at, lying)
		case s.heardAt < a.packet.Sent-s.rtt() || s.packets == 0:
			f.fault(s, at, silent)
		case 4*s.control.Rate() < winner.control.Rate():
			f.fault(s, at, slow)
		}
	}
}

// unmatched deals with a packet that answers no request: a late copy of a good
// one, or a wrong one.
func (f *Fetcher) unmatched(s *source, p *arrival, name icn.Name, malformed error) {
	if p.hash == 0 {
		f.digest(p, icn.SHA256)
	}
	key := digestKey(p.sum[:])
	if f.late(s, key, p.at) {
		return
	}
	for r := range s.flights.all {
		// The hash of a CCNx packet leaves out its headers, so a malformed packet
		// with the right one may only have been damaged on the way.
		if malformed != nil && r.key == key || r.Unique && !r.Digest.IsZero() && len(name) > 0 && r.Name.Equal(name) {
			r.malformed = malformed
			f.mismatch(s, r, key, p.at)
			return
		}
	}
	for prefix := name; len(prefix) > 0; prefix, _ = f.wire.Profile().Split(prefix) {
		if f.late(s, f.index.key(prefix), p.at) {
			return
		}
	}
	// The same packet again, with only one request open, is the answer to that.
	if r := s.flights.first(); s.flights.len == 1 && key == s.unmatchedKey {
		r.malformed, r.misnamed = nil, bytes.Clone(name)
		f.mismatch(s, r, key, p.at)
		return
	}
	s.corrupt++
	s.unmatched, s.unmatchedAt, s.unmatchedKey = s.unmatched+1, f.waited, key
	f.fault(s, p.at, lying)
}

// late reports whether key is that of a request which has just ended.
func (f *Fetcher) late(s *source, key uint64, at time.Duration) bool {
	if s.excluded != "" && key == s.trialKey {
		if best := f.ranked[0]; s.excluded != slow || at-s.trialAt < 2*best.rtt()+hedgeSlack {
			s.heardAt, s.timeouts = at, 0
			s.answered(s.trialAt)
		}
		return true
	}
	d, known := f.index.recall(key)
	if d.loser == s.id+1 {
		s.widen(at, at-d.sent)
	}
	if known && s.excluded == silent && s.rtt() == 0 {
		s.excluded, s.record = slow, slow
	}
	return known
}

// mismatch deals with a packet that has the name of r but not its hash.
func (f *Fetcher) mismatch(s *source, r *Request, key uint64, at time.Duration) {
	a := s.abandon(r)
	if key != a.wrongKey {
		a.wrongKey, a.repeats = key, 0
	}
	a.repeats++
	a.wrongs++
	a.reason = 0
	r.suspect = true
	s.corrupt++
	f.fault(s, at, lying)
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
	a.reason, a.repeats, s.refusal = 0, 0, p.refused
	switch p.refused {
	case icn.Congested, icn.NoResources:
		s.control.Marked(p.at, a.packet)
	case icn.Duplicate: // the next nonce will do
	default:
		a.reason = p.refused
		a.turn++
		if r.refusedAt == 0 {
			r.refusedAt = p.at
		}
		why := lacking
		if p.refused != icn.NoRoute {
			why, s.failure, s.failedAt = failing, p.refused, max(f.waited, 1)
		}
		if !r.Probe {
			f.fault(s, p.at, why)
		}
	}
	f.retry(r, p.at)
}

// flightOf returns the request in flight that in stands for, or nil. Refusals
// mostly come in order, so the search is short.
func (s *source) flightOf(in *icn.Interest) *Request {
	for r := range s.flights.all {
		if in.Digest.IsZero() {
			if r.Name.Equal(in.Name) && (r.CanBePrefix || !in.CanBePrefix) {
				return r
			}
		} else if !r.Digest.IsZero() && r.Digest.Key() == in.Digest.Key() && (len(r.Name) == 0 || r.Name.Equal(in.Name)) {
			return r
		}
	}
	return nil
}

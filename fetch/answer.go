package fetch

import (
	"bytes"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/sha256x2"
)

// collect deals with what has happened at a source's conn.
func (f *Fetcher) collect(s *source, now time.Duration) {
	if len(s.batch.packets) == 0 {
		s.nextBatch(now)
	}
	status := s.status
	if !s.batch.held() {
		s.arrivals, s.batch, status = s.conn.take(s.arrivals)
		for i := range s.arrivals {
			f.arrived(s, &s.arrivals[i])
		}
	}
	f.readBatch(s)
	f.update(s, status, now)
	f.recordAdvance(s)
}

// arrived deals with one packet, and reports whether it has continued a run.
func (f *Fetcher) arrived(s *source, p *arrival) (inRun bool) {
	s.quietAt, s.spokeAt = 0, max(f.waited, 1)
	if p.refused != 0 {
		f.splitRuns(s)
		f.refused(s, p)
		return false
	}
	if f.wire.IsInterest(p.bytes) {
		return false
	}
	s.packets++
	s.bytes += int64(len(p.bytes))
	s.largest = max(s.largest, len(p.bytes))
	f.messages = append(f.messages[:0], f.wire.Hashed(p.bytes))
	sum := f.hashMessages()[0][:]
	if err := f.wire.ParseData(p.bytes, &f.data); err != nil {
		f.splitRuns(s)
		f.unmatched(s, f.keyOf(p, sum), p.at, nil, err)
		return false
	}
	if f.continuesRun(s, p, sum) {
		return true
	}
	f.received(s, p, sum)
	return false
}

// received gives p, which has been parsed into f.data, to every request that it answers.
// Sum is its SHA-256.
func (f *Fetcher) received(s *source, p *arrival, sum []byte) {
	f.match(s, p, sum)
	mayBeInRun := len(f.matched) == 0 && s.runs.len > 0 && !f.history.expects(digestKey(sum))
	if mayBeInRun {
		f.splitRuns(s)
		f.match(s, p, sum)
	}
	for _, r := range f.matched {
		f.learn(s, r, p)
		r.answerer, r.From = s, s.conn.uri
		f.succeed(r, p)
	}
	if len(f.matched) == 0 && !f.data.Name.HasPrefix(statusName()) {
		f.unmatched(s, f.keyOf(p, sum), p.at, f.data.Name, nil)
	}
}

// match sets f.matched to the requests that p answers.
func (f *Fetcher) match(s *source, p *arrival, sum []byte) {
	f.matched = f.matched[:0]
	f.matchDigest(s, icn.SHA256, sum)
	if len(f.matched) == 0 && f.index.byHash[icn.SHA512] > 0 {
		f.matchDigest(s, icn.SHA512, icn.SHA512.AppendSum(nil, f.wire.Hashed(p.bytes)))
	}
	f.matchName(s, f.data.Name)
}

func (f *Fetcher) matchDigest(s *source, t icn.HashType, sum []byte) {
	for r := f.index.chains[digestKey(sum)]; r != nil; r = r.next {
		if r.Digest.Type == t && bytes.HasPrefix(sum, r.Digest.Sum) && r.allows(s) {
			f.matched = append(f.matched, r)
		}
	}
}

func (f *Fetcher) matchName(s *source, name icn.Name) {
	for prefix := name; f.index.byHash[0] > 0; prefix, _ = f.wire.Profile().Split(prefix) {
		for r := f.index.chains[f.index.key(prefix)]; r != nil; r = r.next {
			named := r.Digest.IsZero() && r.Name.Equal(prefix) && (r.CanBePrefix || len(prefix) == len(name))
			// A source whose answer was rejected is heard again only when it has been asked.
			a := &r.attempts[s.id]
			if named && r.allows(s) && (a.rejections == 0 || a.flying()) {
				f.matched = append(f.matched, r)
			}
		}
		if f.index.prefixes == 0 || len(prefix) == 0 {
			return
		}
	}
}

// keyOf returns the key by which a request for p would be known, given its SHA-256.
func (f *Fetcher) keyOf(p *arrival, sum []byte) uint64 {
	if f.index.lastHash == icn.SHA512 {
		sum = icn.SHA512.AppendSum(nil, f.wire.Hashed(p.bytes))
	}
	return digestKey(sum)
}

// hashMessages returns the SHA-256 of each of f.messages. They are valid until the next call.
func (f *Fetcher) hashMessages() []flic.Hash {
	f.sums = slices.Grow(f.sums[:0], len(f.messages))[:len(f.messages)]
	if f.driver.Hash != nil {
		f.driver.Hash(f.sums, f.messages)
	} else {
		sha256x2.SumAll(f.sums, f.messages)
	}
	return f.sums
}

// learn records what it says of the path and the sources that s has answered r with p.
func (f *Fetcher) learn(s *source, r *Request, p *arrival) {
	a := &r.attempts[s.id]
	if a.sends == 0 {
		return
	}
	rtt := p.at - a.packet.Sent
	if a.flying() && rtt >= 0 {
		s.land(r)
		s.delivered(p, a.packet, a.ambiguous())
		switch {
		case !a.ambiguous():
			s.overtake(a.serial, rtt)
		case rtt < s.control.RTT().Min*3/4:
			s.allowFor(p.at, p.at-a.previous) // too quick for anything but an earlier Interest
		default:
			s.overtake(a.serial, max(rtt, s.rtt()))
		}
		if r.Unique {
			s.answersNameOnly = a.nameOnly
		}
		if r.Route != nil && a.turns > 0 {
			r.Route.locator = r.choice(a)
		}
	}
	s.heard(p.at, rtt)
	if a.ambiguous() {
		s.rttBound = min(p.at-a.first, f.timeout/8)
	}
	f.blameSlower(s, r, p.at)
}

// blameSlower faults the sources that had r long before the one that has answered it.
func (f *Fetcher) blameSlower(winner *source, r *Request, at time.Duration) {
	if winner.isFallback() {
		return // it must not take the place of a first choice by being faster
	}
	rtt := at - r.attempts[winner.id].packet.Sent
	for _, s := range f.sources {
		a := &r.attempts[s.id]
		switch {
		case !a.flying() || !s.good() || at-a.packet.Sent < 2*rtt+hedgeSlack:
		case s.unmatched > 1:
			s.fault(at, lying)
		case s.heardAt < a.packet.Sent-s.rtt() || s.packets == 0:
			s.fault(at, silent)
		case 4*s.control.Rate() < winner.control.Rate():
			s.fault(at, slow)
		}
	}
}

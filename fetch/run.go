package fetch

import (
	"bytes"
	"math/rand/v2"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/mould"
)

// A run is Interests for neighbouring packets of a Sequence that left together. It is the
// fast path: while a single source answers in order, its packets need no Request, and each
// answer is compared with one digest and not looked up. A run knows nothing of repair. On
// a loss, or any other surprise, it is split: what is left of it goes on as Requests that
// are already in flight.
type run struct {
	sequence  *Sequence
	next, end int           // the positions in the sequence that it still waits for
	flight                  // of the Interest for next
	started   time.Duration // as in a Request
	inRuns    node[run]     // see source.runs
}

// skip moves on by n packets.
func (r *run) skip(n int) {
	r.next += n
	r.serial += int64(n)
	r.packet.Skip(n)
}

// sendRun sends s the Interests for up to limit packets of q, and returns how many that was.
func (f *Fetcher) sendRun(s *source, q *Sequence, limit int, now time.Duration) int {
	first, n := q.begun, min(limit, len(q.Digests)-q.begun)
	var nameOnly bool
	if s.status.archive != nil {
		s.lookUp(q, first, n)
	} else {
		nameOnly = f.composeRun(s, q, first, n)
	}
	r := f.spareRuns.Get()
	*r = run{
		sequence: q, next: first, end: first + n, started: max(q.started, f.progress),
		flight: flight{s.control.Sent(now, n), s.sends + 1, nameOnly},
	}
	s.runs.push(&r.inRuns, r)
	s.sends += int64(n)
	f.index.lastHash = icn.SHA256
	q.begin(n)
	return n
}

// composeRun gathers the Interests for n packets of q, and reports whether they go without digests.
func (f *Fetcher) composeRun(s *source, q *Sequence, first, n int) (nameOnly bool) {
	// Each Interest is the first of a Request like this one.
	f.name = q.AppendName(f.name[:0], f.wire, first)
	a := attempt{sends: 1}
	in := f.compose(s, &Request{Name: f.name, Route: q.Route, Unique: q.Segment.Set}, &a)
	alike := false
	for i := first; i < first+n; i++ {
		if alike {
			s.out.addAlike(q.Digests[i].Sum)
			continue
		}
		if q.Segment.Set {
			f.name = q.AppendName(f.name[:0], f.wire, i)
			in.Name = f.name
		}
		if !a.nameOnly {
			in.Digest = q.Digests[i]
		}
		in.Nonce = rand.Uint32()
		s.out.add(f.wire, in)
		// If it ends in its digest, as on CCNx, the others differ in nothing else. Copying
		// them saves, with the walk's delivery in bulk, 3% of the processor's time.
		alike = !q.Segment.Set && bytes.HasSuffix(s.out.bytes, q.Digests[i].Sum)
	}
	return a.nameOnly
}

// continuesRun reports whether p, which has been parsed into f.data, is the packet that
// the oldest run waits for, and takes it if so.
func (f *Fetcher) continuesRun(s *source, p *arrival, sum []byte) bool {
	r := s.runs.first()
	if r == nil || p.at < r.packet.Sent || !bytes.Equal(sum, r.sequence.Digests[r.next].Sum) {
		return false
	}
	s.delivered(p, r.packet, false)
	s.heard(p.at, p.at-r.packet.Sent)
	if r.sequence.Segment.Set {
		s.answersNameOnly = r.nameOnly
	}
	f.answer(r.sequence, r.next, p)
	f.advanceRun(s, r, 1, p.at)
	return true
}

// advanceRun records that the next n packets of r have come.
func (f *Fetcher) advanceRun(s *source, r *run, n int, at time.Duration) {
	q := r.sequence
	for _, d := range q.Digests[r.next : r.next+n] {
		f.history.ended(digestKey(d.Sum))
	}
	s.overtake(r.serial+int64(n-1), at-r.packet.Sent)
	f.progress, q.client.progress = f.waited, f.waited
	q.client.withoutRequest -= n
	r.skip(n)
	if r.next == r.end {
		f.endRun(r)
	}
}

func (f *Fetcher) endRun(r *run) {
	r.inRuns.remove()
	f.spareRuns.Put(r)
}

// takeAlike follows a packet in place that has just continued a run, and is in f.data. It
// takes the packets after it in the batch, for as long as they continue runs too and differ
// from it only in their payloads. It stops at limit bytes, and returns how many it took.
//
// They need no parsing, and are hashed and accounted for together. That gains 3% on a fetch
// over CCNx. It is also what hashes packets in pairs, where a file has no digest.
func (f *Fetcher) takeAlike(s *source, model []byte, limit int) (size int) {
	m, kind := mould.New(model, f.data.Payload), f.data.Type
	unhashed := len(model) - len(f.wire.Hashed(model))
	for r := s.runs.first(); r != nil && s.isNext(r); r = s.runs.first() {
		q, packets, left := r.sequence, s.batch.packets, r.end-r.next
		f.messages = f.messages[:0]
		for i := range min(len(packets), left, (limit-size)/len(model)) {
			p := &packets[i]
			if p.Refused != 0 || p.Marked || !m.Fits(p.Bytes) {
				break
			}
			f.messages = append(f.messages, p.Bytes[unhashed:])
		}
		sums, digests, answers := f.hashMessages(), q.Digests[r.next:], q.answers[r.next:]
		n := 0
		for ; n < len(sums) && sums[n] == flic.Hash(digests[n].Sum); n++ {
			a := &answers[n]
			a.Packet, a.Payload, a.Type, a.state = packets[n].Bytes, m.Field(packets[n].Bytes), kind, inPlace
		}
		if n == 0 {
			break
		}
		size += n * len(model)
		s.batch.packets = packets[n:]
		s.packets += int64(n)
		s.countAnswers(n)
		last := r.packet
		last.Skip(n - 1)
		s.control.DeliveredAlso(s.batch.at, last, n)
		f.toMove.include(&q.inMoves, q)
		q.advance()
		f.advanceRun(s, r, n, s.batch.at)
		if n < left {
			break
		}
	}
	s.bytes += int64(size)
	return size
}

// isNext reports whether the next packet of the batch should belong to r, the oldest run.
func (s *source) isNext(r *run) bool {
	request := s.flights.first()
	return s.batch.at >= r.packet.Sent && (request == nil || request.attempts[s.id].serial > r.serial)
}

// splitRuns splits all the runs of s.
func (f *Fetcher) splitRuns(s *source) {
	later := s.flights.head // the first Request that was sent after the run in hand
	for r := range s.runs.all {
		for later != nil && later.item.attempts[s.id].serial < r.serial {
			later = later.next
		}
		for ; r.next < r.end; r.skip(1) {
			request := f.requestFor(r.sequence, r.next, r.started)
			request.sends, request.flying = 1, 1
			a := &request.attempts[s.id]
			a.flight, a.first, a.sends = r.flight, r.packet.Sent, 1
			s.flights.insert(&a.inFlights, request, later)
		}
		f.endRun(r)
	}
}

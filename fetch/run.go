package fetch

import (
	"bytes"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
)

// A Run asks for several packets of type [icn.Blob], at a fraction of the cost of
// a Request for each. It lasts only while a single source answers in order. On a
// loss, or any other surprise, it is split: what is left of it goes on as
// Requests, without being asked for again.
//
// The caller owns a Run, except from Fetcher.StartRun until each of its packets has
// been answered or split off. It may then be used again.
type Run struct {
	// Name and Route are those of each Request that the Run stands for.
	Name  icn.Name
	Route *Route
	// Hashes are those of the packets.
	Hashes []flic.Hash
	// Segment, if set, numbers the first packet, and the others follow. Each name is
	// then Unique, and is Name and a component of SegmentType that holds the number.
	Segment     icn.Number
	SegmentType uint64
	// Split returns the Request that takes over packet i, and must not start it. It
	// returns nil if the packet is no longer wanted. Of the Fetcher's methods it may
	// call only Cancel, for Requests that are the caller's.
	Split func(i int) *Request

	// Answers grows during Wait, by one for each of Hashes in turn.
	Answers []Answer

	place   node[Run] // in source.runs
	started time.Duration
	ticket  int64   // as for a Request
	sent    int     // how many of its Interests have been sent
	bursts  []burst // those Interests, in order
	oldest  int     // the index of the burst that holds the oldest one in flight, if any is
}

// A burst is Interests of a Run that left together, less those that are answered.
type burst struct {
	first  int // the index in Hashes of the packet that it begins with
	flight     // of that packet's Interest
}

// skip drops the first n Interests of b.
func (b *burst) skip(n int) {
	b.first, b.serial = b.first+n, b.serial+int64(n)
	b.packet.Skip(n)
}

// flight returns what is known of the Interest for packet i, which is in flight.
func (r *Run) flight(i int) flight {
	b := len(r.bursts) - 1
	for r.bursts[b].first > i {
		b--
	}
	rest := r.bursts[b]
	rest.skip(i - rest.first)
	return rest.flight
}

// burstEnd returns the index of the packet that follows the oldest burst in flight.
func (r *Run) burstEnd() int {
	if next := r.oldest + 1; next < len(r.bursts) {
		return r.bursts[next].first
	}
	return r.sent
}

// An Answer is a packet of a Run. Its bytes are borrowed, and are gone at the next
// Wait or Release.
type Answer struct{ Packet, Payload []byte }

// runs holds the Runs of a source, which are sent and answered in order.
type runs struct {
	list[Run]
	unsent  *node[Run] // the first that has Interests to send, or nil
	packets int        // that they still wait for
}

// oldest returns the Interest whose answer should come next, or nil. That
// answer overwrites it.
func (q *runs) oldest() *flight {
	if r := q.first(); r != nil && len(r.Answers) < r.sent {
		return &r.bursts[r.oldest].flight
	}
	return nil
}

// answered takes the last n Answers of the first Run out of its oldest burst.
func (q *runs) answered(n int) {
	r := q.first()
	if r.oldest+1 < len(r.bursts) && len(r.Answers) == r.burstEnd() {
		r.oldest++
	} else {
		r.bursts[r.oldest].skip(n)
	}
	if q.packets -= n; len(r.Answers) == len(r.Hashes) {
		r.place.remove()
	}
}

// StartRun is Start for a Run. It may call r.Split at once.
func (f *Fetcher) StartRun(r *Run) {
	r.Answers, r.bursts, r.sent, r.oldest = slices.Grow(r.Answers[:0], len(r.Hashes)), r.bursts[:0], 0, 0
	r.started, r.ticket = f.waited, f.nextTicket()
	if len(r.Hashes) == 0 {
		return
	}
	f.expect(icn.SHA256)
	s := f.sources[0]
	s.runs.push(&r.place, r)
	if s.runs.packets += len(r.Hashes); s.runs.unsent == nil {
		s.runs.unsent = &r.place
	}
	if len(f.sources) > 1 || !s.good() {
		f.SplitRuns()
	}
}

// SplitRuns splits every Run now. That is the way to cancel one.
func (f *Fetcher) SplitRuns() { f.split(f.sources[0], f.sources[0].runs.head, nil) }

// splitNewest splits just enough Runs that the last n Interests belong to Requests.
func (f *Fetcher) splitNewest(s *source, n int) {
	untouched := s.runs.unsent // the first that has sent nothing
	if untouched != nil && untouched.item.sent > 0 {
		untouched = untouched.next
	}
	from, before := untouched, s.runs.tail
	if untouched != nil {
		before = untouched.prev
	}
	for ; before != nil && n > 0; from, before = before, before.prev {
		n -= before.item.sent - len(before.item.Answers)
	}
	f.split(s, from, untouched)
}

// split splits the Runs from one up to another, which is nil or has sent nothing.
func (f *Fetcher) split(s *source, from, upTo *node[Run]) {
	// Each Request takes the place that it would have had, before one of these.
	nextSent, nextFresh := s.flights.head, f.fresh.head
	for from != upTo {
		run := from.item
		from = from.next
		run.place.remove()
		s.runs.packets -= len(run.Hashes) - len(run.Answers)
		for i := len(run.Answers); i < len(run.Hashes); i++ {
			r := run.Split(i)
			asks := r != nil && f.begin(r, run.started, run.ticket)
			switch sent := i < run.sent; {
			case asks && sent:
				a := &r.attempts[s.id]
				a.flight = run.flight(i)
				a.first, a.sends, r.sends, r.flying = a.packet.Sent, 1, 1, 1
				for nextSent != nil && nextSent.item.attempts[s.id].serial < a.serial {
					nextSent = nextSent.next
				}
				s.flights.insert(&a.place, r, nextSent)
			case asks:
				for nextFresh != nil && nextFresh.item.ticket < run.ticket {
					nextFresh = nextFresh.next
				}
				f.fresh.insert(&r.place, r, nextFresh)
			case sent:
				s.control.Abandoned()
				f.index.owe(digestKey(run.Hashes[i][:]), debt{answers: 1})
			}
		}
	}
	s.runs.unsent = upTo
}

// splitTime is lossTime for Runs.
func (s *source) splitTime() time.Duration {
	if oldest := s.runs.oldest(); oldest != nil && oldest.serial < s.newestSerial {
		return oldest.packet.Sent + s.lossDelay()
	}
	return never
}

// nextRun returns the Run whose turn it is to be sent, unless it is a Request's.
func (f *Fetcher) nextRun(s *source) *Run {
	next, r := s.runs.unsent, f.fresh.first()
	if next == nil || s.retries.len+f.urgent.len > 0 || r != nil && r.ticket < next.item.ticket {
		return nil
	}
	return next.item
}

// sendRun sends up to n Interests of a Run, and returns how many that was.
func (f *Fetcher) sendRun(s *source, run *Run, n int, now time.Duration) int {
	first := run.sent
	n = min(n, len(run.Hashes)-first)
	// Each is the first Interest of a Request like this one.
	r, a := Request{Name: run.Name, Route: run.Route, Unique: run.Segment.Set}, attempt{sends: 1}
	var template []byte // an Interest less the hash that ends it
	for i := first; i < first+n; i++ {
		r.Digest = icn.Digest{Type: icn.SHA256, Sum: run.Hashes[i][:]}
		if r.Unique {
			f.name = f.wire.Profile().TLV.AppendUint(append(f.name[:0], run.Name...), run.SegmentType, run.Segment.Value+uint64(i))
			r.Name = f.name
		}
		if template != nil {
			s.out.addJoined(template, r.Digest.Sum)
		} else if rest, last := bytes.CutSuffix(f.compose(s, &r, &a), r.Digest.Sum); last && !r.Unique {
			template = rest // as on CCNx, where nothing else differs
			s.out.grow(n, len(template)+len(r.Digest.Sum))
		}
	}
	if first == len(run.Answers) { // no earlier burst is in flight
		run.oldest = len(run.bursts)
	}
	run.bursts = append(run.bursts, burst{first, flight{s.control.Sent(now, n), s.sends + 1, a.bare}})
	s.sends += int64(n)
	if run.sent += n; run.sent == len(run.Hashes) {
		s.runs.unsent = run.place.next
	}
	return n
}

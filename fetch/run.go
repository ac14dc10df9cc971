package fetch

import (
	"bytes"
	"crypto/sha256"
	"time"

	"github.com/flic-icn/flic/icn"
)

// A Run asks for several packets of type [icn.Blob], at a fraction of the cost of
// a Request for each. It lasts only while a single source answers in order. On a
// loss, or any other surprise, every Run is split: what is left of it goes on as
// Requests, without being asked for again.
//
// The caller owns a Run, except from Fetcher.StartRun until each of its packets has
// been answered or split off. It may then be used again.
type Run struct {
	// Name and Route are those of each Request that the Run stands for.
	Name  icn.Name
	Route *Route
	// Digests are the packets' SHA-256 hashes.
	Digests []icn.Digest
	// Segment, if set, numbers the first packet, and the others follow. Each name is
	// then Unique, and is Name and a component of SegmentType that holds the number.
	Segment     icn.Number
	SegmentType uint64
	// Split returns the Request that takes over packet i, and must not start it. It
	// returns nil if the packet is no longer wanted. Of the Fetcher's methods it may
	// call only Cancel, for Requests that are the caller's.
	Split func(i int) *Request

	// Answers grows during Wait, by one for each of Digests in turn.
	Answers []Answer

	place   node[Run] // in source.runs
	started time.Duration
	ticket  int64    // as for a Request
	flights []flight // one for each Interest so far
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

// oldest returns the Interest whose answer should come next, or nil.
func (q *runs) oldest() *flight {
	if r := q.first(); r != nil && len(r.Answers) < len(r.flights) {
		return &r.flights[len(r.Answers)]
	}
	return nil
}

// StartRun is Start for a Run. It may call r.Split at once.
func (f *Fetcher) StartRun(r *Run) {
	r.Answers, r.flights, r.started, r.ticket = r.Answers[:0], r.flights[:0], f.waited, f.nextTicket()
	if len(r.Digests) == 0 {
		return
	}
	f.expect(icn.SHA256)
	s := f.sources[0]
	s.runs.push(&r.place, r)
	if s.runs.packets += len(r.Digests); s.runs.unsent == nil {
		s.runs.unsent = &r.place
	}
	if len(f.sources) > 1 || !s.good() {
		f.SplitRuns()
	}
}

// SplitRuns splits every Run now. That is the way to cancel one.
func (f *Fetcher) SplitRuns() {
	s := f.sources[0]
	// Each Request takes the place that it would have had, before one of these.
	nextSent, nextFresh := s.flights.head, f.fresh.head
	for run := range s.runs.all {
		run.place.remove()
		for i := len(run.Answers); i < len(run.Digests); i++ {
			r := run.Split(i)
			asks := r != nil && f.begin(r, run.started, run.ticket)
			switch sent := i < len(run.flights); {
			case asks && sent:
				for nextSent != nil && nextSent.item.attempts[s.id].serial < run.flights[i].serial {
					nextSent = nextSent.next
				}
				a := &r.attempts[s.id]
				a.flight, a.first = run.flights[i], run.flights[i].packet.Sent
				a.sends, r.sends, r.flying = 1, 1, 1
				s.flights.insert(&a.place, r, nextSent)
			case asks:
				for nextFresh != nil && nextFresh.item.ticket < run.ticket {
					nextFresh = nextFresh.next
				}
				f.fresh.insert(&r.place, r, nextFresh)
			case sent:
				s.control.Abandoned()
				f.index.owe(digestKey(run.Digests[i].Sum), debt{answers: 1})
			}
		}
	}
	s.runs = runs{}
}

// splitTime returns when the Runs of s have waited so long that a packet may be
// lost. That is no later than it would be found out among Requests.
func (s *source) splitTime() time.Duration {
	switch oldest := s.runs.oldest(); {
	case oldest == nil:
		return never
	case oldest.serial < s.newestSerial:
		return oldest.packet.Sent + s.lossDelay()
	default:
		return max(s.heardAt, s.probedAt, oldest.packet.Sent) + max(minProbe, s.control.RTT().Overdue())
	}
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
	first := len(run.flights)
	n = min(n, len(run.Digests)-first)
	// Each is the first Interest of a Request like this one.
	r, a := Request{Name: run.Name, Route: run.Route, Unique: run.Segment.Set}, attempt{sends: 1}
	var template []byte
	for i := first; i < first+n; i++ {
		if r.Digest = run.Digests[i]; r.Unique {
			f.name = f.wire.Profile().TLV.AppendUint(append(f.name[:0], run.Name...), run.SegmentType, run.Segment.Value+uint64(i))
			r.Name = f.name
		}
		if template != nil {
			s.out.addJoined(template, r.Digest.Sum)
		} else if rest, last := bytes.CutSuffix(f.compose(s, &r, &a), r.Digest.Sum); last && !r.Unique {
			template = rest // as on CCNx, where nothing else differs
		}
		s.sends++
		run.flights = append(run.flights, flight{s.control.Sent(now), s.sends, a.bare})
	}
	if len(run.flights) == len(run.Digests) {
		s.runs.unsent = run.place.next
	}
	return n
}

// continuesRun reports whether p, which has been parsed, is the packet that should
// come next in a Run, and takes it if so.
func (f *Fetcher) continuesRun(s *source, p *arrival) bool {
	sent := s.runs.oldest()
	if sent == nil || f.data.Type != icn.Blob || p.at < sent.packet.Sent {
		return false
	}
	run := s.runs.first()
	want := run.Digests[len(run.Answers)].Sum
	if !bytes.Equal(f.digest(p, icn.SHA256)[:sha256.Size], want) {
		return false
	}
	rtt := p.at - sent.packet.Sent
	s.delivered(p, sent.packet, false)
	if sent.serial > s.newestSerial {
		s.newestSerial, s.newestRTT = sent.serial, rtt
	}
	if run.Segment.Set {
		s.bare = sent.bare
	}
	s.heard(p.at, rtt)
	f.index.ended(digestKey(want))
	f.progress, f.advanced = f.waited, true

	s.runs.packets--
	if run.Answers = append(run.Answers, Answer{p.bytes, f.data.Payload}); len(run.Answers) == len(run.Digests) {
		run.place.remove()
	}
	return true
}

// ended notes that a request for a key was answered, or withdrawn, at its first try.
func (x *index) ended(key uint64) { x.past[key%uint64(len(x.past))] = key }

// owe notes that answers may still come for a key.
func (x *index) owe(key uint64, d debt) {
	if x.owed[0] == nil || len(x.owed[0]) == maxOwed {
		x.owed[0], x.owed[1] = make(map[uint64]debt), x.owed[0]
	}
	x.owed[0][key] = d
}

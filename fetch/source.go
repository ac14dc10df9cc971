package fetch

import (
	"fmt"
	"slices"
	"time"

	"github.com/flic-icn/flic/fetch/internal/congestion"
	"github.com/flic-icn/flic/icn"
)

// A source is what the Fetcher knows about one face URI.
type source struct {
	id       int
	conn     *conn
	status   connStatus // as the driver last saw it
	arrivals []arrival  // the last that the conn copied
	batch    batch      // that is being read in place
	out      interests  // that are yet to be posted to the conn
	lookups  []Lookup   // likewise, for an Archive

	control *congestion.Controller
	spacer  congestion.Spacer
	flights list[Request] // in the order sent
	runs    list[run]     // likewise
	retries list[Request]
	// answersNameOnly says that the last unique name that it answered went without a digest.
	answersNameOnly bool
	// inReserve says that it is a fallback, and that some first choice has not failed.
	// Announced says that the user has been told of its use.
	inReserve, announced bool

	recovery
	standing
	evidence
	packets, bytes, sends, resends, losses, corrupt int64
}

// evidence is what helps to say why a source has not answered. Its times are on the clock
// of Fetcher.waited, and are 0 for what has never happened.
type evidence struct {
	spokeAt  time.Duration // when it last sent anything
	canaryAt time.Duration // when it last refused a canary
	brokenAt time.Duration // when it last sent part of a packet, since its last answer
	failedAt time.Duration // when it last refused for a failure of its own
	failure  icn.Reason    // which it gave then
	refusal  icn.Reason    // the last, since its last answer
	largest  int           // the size of its largest packet

	unmatched    int // how many packets have matched nothing, since its last answer
	unmatchedKey uint64
	unmatchedAt  time.Duration
}

// good reports whether s gets new requests. If no source is good, all do that are not in reserve.
func (s *source) good() bool { return s.status.up && s.excluded == "" && !s.inReserve }

func (s *source) isFallback() bool { return s.conn.needed != nil }

func (f *Fetcher) anyGood() bool { return slices.ContainsFunc(f.sources, (*source).good) }

func (s *source) rtt() time.Duration { return s.control.RTT().Smoothed }

// land takes r out of the source's flights. The caller tells the controller why.
func (s *source) land(r *Request) *attempt {
	a := &r.attempts[s.id]
	a.inFlights.remove()
	r.flying--
	return a
}

// abandon lands r for a reason that says nothing about the path.
func (s *source) abandon(r *Request) *attempt {
	s.control.Abandoned()
	return s.land(r)
}

// delivered tells the controller that p answers an Interest in flight.
func (s *source) delivered(p *arrival, sent congestion.Packet, ambiguous bool) {
	s.control.Delivered(p.at, sent, len(p.bytes), ambiguous)
	if p.marked {
		s.control.Marked(p.at, sent)
	}
}

// heard records a good answer, which came rtt after it was last asked for.
func (s *source) heard(at, rtt time.Duration) {
	s.allowFor(at, rtt)
	s.rttBound = 0
	s.answered(at, at-rtt)
}

// answered records that the Interest that left at sent has had a good answer.
func (s *source) answered(at, sent time.Duration) {
	s.heardAt, s.nudges = at, 0
	s.unmatched, s.refusal, s.brokenAt = 0, 0, 0
	s.readmit(sent)
	s.countAnswers(1)
}

// update acts on a change in the status of a source's conn.
func (f *Fetcher) update(s *source, status connStatus, now time.Duration) {
	old := s.status
	s.status = status
	f.space(s, now)
	// A single failure may be a restart that is already over.
	if old.failures < 2 && status.failures >= 2 && !status.final && f.warn != nil {
		f.warnings = append(f.warnings, fmt.Errorf("%w; still trying", s.unreachable()))
	}
	sameFace := status.faces == old.faces && status.up == old.up
	dialFailed := !status.up && status.err != nil
	if sameFace && !dialFailed {
		return
	}
	if status.err != nil {
		s.exclude(now, unreachable)
	}
	f.reassign(s, never, now)
	if status.reliable != old.reliable {
		s.control = congestion.New(status.reliable)
	}
	s.control.SetBuffer(status.buffer)
}

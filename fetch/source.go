package fetch

import (
	"fmt"
	"time"

	"github.com/flic-icn/flic/fetch/internal/congestion"
	"github.com/flic-icn/flic/icn"
)

const (
	// maxFaults is by how many a source's faults may outnumber its good answers.
	maxFaults = 8
	// A source that is excluded is tried at intervals that grow between these.
	minTrial, maxTrial = 100 * time.Millisecond, 2 * time.Second
	// redemption is the number of good answers that clears a source's name.
	redemption = 64
)

// A flaw is a reason to exclude a source.
type flaw string

const (
	unreachable flaw = "unreachable"
	silent      flaw = "does not answer"
	slow        flaw = "much slower than another source"
	lacking     flaw = "does not have the content"
	failing     flaw = "reports a failure"
	lying       flaw = "sends wrong packets"
)

// A source is what the Fetcher knows about one face URI.
type source struct {
	id       int
	link     *link
	status   linkStatus
	arrivals []arrival
	loan     loan
	out      interests

	control *congestion.Controller
	flights list[Request] // in the order sent
	retries list[Request]
	runs    runs
	recovery

	// Its standing.
	excluded   flaw // why it gets no new requests while another source can
	excludedAt time.Duration
	record     flaw // the same, kept until redemption
	faults     int
	answers    int           // good ones since it was excluded
	trialAt    time.Duration // of the last copy of a request sent to test it
	trialKey   uint64
	trialWait  time.Duration

	// Evidence for error messages.
	unmatched    int           // packets that matched nothing, since its last answer
	unmatchedKey uint64        // of the last of them
	unmatchedAt  time.Duration // this and the next three are on the clock of Fetcher.waited
	canaryAt     time.Duration // when it last refused a canary
	signAt       time.Duration // when it last sent anything
	failedAt     time.Duration // when it last refused for a failure of its own
	failure      icn.Reason    // which it gave then
	refusal      icn.Reason    // the last, since its last answer
	largest      int

	packets, bytes, sends, resends, losses, corrupt int64

	// bare says that it last answered a unique name when asked without the digest.
	bare bool
}

func (s *source) good() bool { return s.status.up && s.excluded == "" }

func (s *source) rtt() time.Duration { return s.control.RTT().Smoothed }

// land takes r out of the source's flights. The caller tells the controller.
func (s *source) land(r *Request) *attempt {
	a := &r.attempts[s.id]
	a.place.remove()
	r.flying--
	return a
}

func (s *source) abandon(r *Request) *attempt {
	s.control.Abandoned()
	return s.land(r)
}

// answered counts a good answer to an Interest that left at sent.
func (s *source) answered(sent time.Duration) {
	s.faults, s.unmatched, s.refusal = max(0, s.faults-1), 0, 0
	if s.excluded == unreachable || s.excluded == silent || s.excluded != "" && sent >= s.excludedAt {
		s.excluded, s.faults = "", 0
	}
	if s.answers++; s.answers >= redemption && s.excluded == "" {
		s.record, s.trialWait = "", 0
	}
}

func (f *Fetcher) anyGood() bool {
	for _, s := range f.sources {
		if s.good() {
			return true
		}
	}
	return false
}

// fault counts a failure against s.
func (f *Fetcher) fault(s *source, now time.Duration, why flaw) {
	if s.faults = min(s.faults+1, maxFaults); s.faults == maxFaults {
		f.exclude(s, now, why)
	}
}

// exclude stops giving s new requests while there is a better source. What it
// has is given away by the next dispatch.
func (f *Fetcher) exclude(s *source, now time.Duration, why flaw) {
	if s.excluded == "" {
		s.excludedAt, s.trialAt, s.trialKey, s.answers = now, now, 0, 0
		s.trialWait = min(max(2*s.trialWait, minTrial), maxTrial)
	}
	s.excluded, s.record = why, why
}

// relieve gives the requests that s holds to other sources: those that were
// sent before it was excluded, and with all set also the later ones.
func (f *Fetcher) relieve(s *source, now time.Duration, all bool) {
	f.SplitRuns()
	for r := s.flights.first(); r != nil && (all || r.attempts[s.id].packet.Sent < s.excludedAt); r = s.flights.first() {
		s.abandon(r)
		f.retry(r, now)
	}
	for n := s.retries.len; n > 0; n-- {
		r := s.retries.first()
		r.place.remove()
		f.retry(r, now)
	}
}

// update acts on a change in the status of a source's link.
func (f *Fetcher) update(s *source, status linkStatus, now time.Duration) {
	old := s.status
	s.status = status
	// A single failure may be a restart that is already over.
	if old.failures < 2 && status.failures >= 2 && !status.final && f.warn != nil {
		f.warn(fmt.Errorf("%w; still trying", s.unreachable()))
	}
	if status.faces == old.faces && status.up == old.up && (status.up || status.err == nil) {
		return
	}
	if status.err != nil {
		f.exclude(s, now, unreachable)
	}
	f.relieve(s, now, true)
	if status.reliable != old.reliable {
		s.control = congestion.New(status.reliable)
	}
	s.control.SetBuffer(status.buffer)
}

package fetch

import "time"

const (
	// maxFaults is by how many a source's faults may outnumber its good answers.
	maxFaults = 8
	// A source that is excluded is tried at intervals that grow between these.
	minTrial, maxTrial = 100 * time.Millisecond, 2 * time.Second
	// redemption is the number of good answers after which an exclusion is forgotten.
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

// A standing says how well a source has served.
type standing struct {
	excluded   flaw // why it gets no new requests while another source can, or empty
	excludedAt time.Duration
	lastFlaw   flaw // the same as excluded, but kept until redemption
	faults     int
	answers    int // good ones since it was excluded

	// A trial is a copy of another source's request, sent to see whether this one has mended.
	trialAt   time.Duration
	trialKey  uint64
	trialWait time.Duration // until the next
}

// fault counts a failure.
func (s *standing) fault(now time.Duration, why flaw) {
	s.faults = min(s.faults+1, maxFaults)
	if s.faults == maxFaults {
		s.exclude(now, why)
	}
}

// exclude stops new requests while there is a better source. The next dispatch gives away
// those that this one has.
func (s *standing) exclude(now time.Duration, why flaw) {
	if s.excluded == "" {
		s.excludedAt, s.trialAt, s.trialKey, s.answers = now, now, 0, 0
		s.trialWait = min(max(2*s.trialWait, minTrial), maxTrial)
	}
	s.excluded, s.lastFlaw = why, why
}

// readmit ends an exclusion that a good answer disproves. Any answer shows that a source
// is there, but for other flaws its Interest must have been sent since.
func (s *standing) readmit(sent time.Duration) {
	if s.excluded == unreachable || s.excluded == silent || s.excluded != "" && sent >= s.excludedAt {
		s.excluded, s.faults = "", 0
	}
}

// countAnswers counts n good answers.
func (s *standing) countAnswers(n int) {
	s.faults = max(0, s.faults-n)
	s.answers += n
	if s.answers >= redemption && s.excluded == "" {
		s.lastFlaw, s.trialWait = "", 0
	}
}

package fetch

import "time"

const (
	// A source that has been quiet for a round trip and a margin is nudged: a few of its
	// Interests are sent again. The interval doubles, but only to maxNudge, so that a
	// restart is soon noticed.
	firstNudge     = 200 * time.Millisecond
	minNudge       = 25 * time.Millisecond
	minStreamNudge = 200 * time.Millisecond
	maxNudge       = 450 * time.Millisecond // longer than ndnd suppresses a repeat
	// nudgeSize is how many Interests are sent again each time.
	nudgeSize = 4
	// A source is excluded after maxNudges in a row, if they span minSilence.
	maxNudges  = 2
	minSilence = 150 * time.Millisecond
	// maxQuiet is the longest silence, on any but a very slow path, before the
	// face is replaced.
	maxQuiet = 5 * time.Second
	// maxSlowest keeps one very late answer from delaying every repair.
	maxSlowest = time.Second
)

// recovery finds out which of a source's Interests are lost, as RACK-TLP does (RFC 8985).
// An Interest is overtaken when a later one has been answered, and is lost when it has then
// had time to follow. If nothing is answered at all, a nudge, which the RFC calls a tail
// loss probe, draws the answers that overtake the rest.
type recovery struct {
	newestSerial int64 // of the latest Interest to be answered
	newestRTT    time.Duration
	slowest      time.Duration // the longest that answers have taken of late
	slowestAt    time.Duration // when that last changed
	// rttBound is the most that the last answer can have taken, if it was ambiguous.
	rttBound time.Duration

	broken int // packets that have come in part, and are not yet taken for lost

	heardAt  time.Duration // the last answer
	nudges   int           // since then
	nudgedAt time.Duration
	// quietAt is the first nudge since any packet came, on the clock of Fetcher.waited.
	quietAt time.Duration
	credit  int // Interests that may go at once, whatever the window
}

// overtake records the answer to an Interest, which took rtt. Those before it
// that are still in flight may be lost.
func (r *recovery) overtake(serial int64, rtt time.Duration) {
	if serial > r.newestSerial {
		r.newestSerial, r.newestRTT = serial, rtt
	}
}

// allowFor records that an answer took rtt, so that others are given as long.
func (r *recovery) allowFor(now, rtt time.Duration) {
	rtt = min(rtt, maxSlowest)
	if rtt > r.slowest {
		r.slowest, r.slowestAt = rtt, now
	}
}

// lostAt returns when an Interest will be lost, unless it has not been overtaken.
func (s *source) lostAt(sent *flight) time.Duration {
	if sent.serial >= s.newestSerial || s.status.archive != nil {
		return never
	}
	rtt := s.control.RTT()
	allowance := max(rtt.Min/8, time.Millisecond)
	if s.status.reliable {
		// Only a forwarder can have lost it, and forwarders also reorder.
		allowance = max(rtt.Smoothed, 2*minGap)
	}
	if s.control.Spaced() {
		// Such a source answers in order, and how long it takes depends on what is waiting there.
		return sent.packet.Sent + s.newestRTT + allowance
	}
	return sent.packet.Sent + max(s.newestRTT, s.slowest) + allowance
}

// lossTime returns when the oldest Request in flight will be lost.
func (s *source) lossTime() time.Duration {
	if s.flights.len == 0 {
		return never
	}
	return s.lostAt(&s.flights.first().attempts[s.id].flight)
}

// runLossTime returns when the oldest packet in a run will be lost.
func (s *source) runLossTime() time.Duration {
	if s.runs.len == 0 {
		return never
	}
	return s.lostAt(&s.runs.first().flight)
}

// oldest returns the oldest Interest in flight, or nil, and whether it is the first for its packet.
func (s *source) oldest() (_ *flight, isFirst bool) {
	r, request := s.runs.first(), s.flights.first()
	switch {
	case r != nil && (request == nil || r.serial < request.attempts[s.id].serial):
		return &r.flight, true
	case request != nil:
		a := &request.attempts[s.id]
		return &a.flight, a.sends == 1
	}
	return nil, false
}

// nudgeTime returns when the silence of s calls for a nudge.
func (s *source) nudgeTime() time.Duration {
	oldest, isFirst := s.oldest()
	if oldest == nil || s.status.archive != nil {
		return never
	}
	interval := firstNudge
	if s.rtt() > 0 {
		interval = max(minNudge, s.control.RTT().Overdue(), s.slowest+s.slowest/8)
	}
	if isFirst {
		// If the path has become longer, only an Interest left alone can show it.
		interval = max(interval, s.rttBound+s.rttBound/4)
	}
	if s.status.reliable {
		interval = max(interval, minStreamNudge)
	}
	interval = max(interval, min(interval<<min(s.nudges, 5), maxNudge))
	return max(s.heardAt, s.nudgedAt, oldest.packet.Sent) + interval
}

func (f *Fetcher) detectLoss(s *source, now time.Duration) {
	if s.runLossTime() <= now {
		f.splitRuns(s)
	}
	for s.lossTime() <= now {
		f.lose(s, s.flights.first(), now)
	}
	f.loseBroken(s, now)
	if now-s.slowestAt > 8*s.slowest {
		s.slowest, s.slowestAt = s.slowest*3/4, now
	}
	if s.nudgeTime() <= now {
		f.nudge(s, now)
		f.judgeSilence(s, now)
	}
}

func (f *Fetcher) lose(s *source, r *Request, now time.Duration) {
	a := s.land(r)
	s.control.Lost(now, a.packet)
	s.losses++
	s.broken = max(0, s.broken-1)
	a.losses++
	a.reason, a.sameWrongs = 0, 0
	if a.losses%2 == 0 {
		a.turns++
	}
	f.retry(r, now)
}

// nudge repeats a few of the Interests at a source that has gone quiet.
func (f *Fetcher) nudge(s *source, now time.Duration) {
	s.nudges++
	s.spacer.Stalled()
	f.space(s, now)
	f.splitRuns(s)
	for range min(nudgeSize, s.flights.len) {
		// As a rule the newest are repeated: if the answers are merely late, theirs come last,
		// and so overtake no others. Now and then the oldest are, so that each has its turn.
		next := s.flights.tail
		if s.nudges%4 == 0 {
			next = s.flights.head
		}
		f.lose(s, next.item, now)
	}
	// One new Interest may go too, or a window of unanswerable ones would shut out the rest.
	s.nudgedAt, s.credit = now, nudgeSize+1
}

// judgeSilence excludes a source that nudges do not wake, and in the end dials it again.
func (f *Fetcher) judgeSilence(s *source, now time.Duration) {
	if s.quietAt == 0 {
		s.quietAt = f.waited
	}
	// A connection to a peer that has crashed can look alive for minutes.
	if f.waited-s.quietAt > max(min(f.timeout/3, maxQuiet), time.Second, 8*s.rtt()) {
		s.quietAt = 0
		s.conn.redial()
	}
	if s.nudges < maxNudges || now-s.heardAt < minSilence {
		return
	}
	switch {
	case s.excluded != "":
	case s.unmatched > 1:
		s.exclude(now, lying)
	default:
		s.exclude(now, silent)
	}
	f.sendCanaries(s)
}

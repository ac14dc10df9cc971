package fetch

import (
	"time"
)

const (
	// A source that has been quiet for a round trip and a margin is probed. The
	// interval doubles, but only to maxProbe, so that a restart is soon noticed.
	firstProbe     = 200 * time.Millisecond
	minProbe       = 25 * time.Millisecond
	minStreamProbe = 200 * time.Millisecond
	maxProbe       = 450 * time.Millisecond // longer than ndnd suppresses a repeat
	// maxStraggler keeps one very late answer from delaying every repair.
	maxStraggler = time.Second
	// maxQuiet is the longest silence, on any but a very slow path, before the
	// face is replaced.
	maxQuiet = 5 * time.Second
	// probes is how many Interests are repeated each time.
	probes = 4
	// A source is excluded after this many intervals, if they add up to minSilence.
	maxTimeouts = 2
	minSilence  = 150 * time.Millisecond
)

// recovery finds out which of a source's Interests are lost. As in RACK-TLP
// (RFC 8985), one is lost when a later one has been answered and it has had
// time to follow; silence only repeats a few, whose answers show up the rest.
type recovery struct {
	newestSerial int64 // of the latest Interest to be answered
	newestRTT    time.Duration
	// straggler is the longest that answers have taken of late.
	straggler time.Duration
	widenedAt time.Duration

	heardAt  time.Duration // the last answer
	quietAt  time.Duration // the first probe since any packet came, on the clock of Fetcher.waited
	probedAt time.Duration
	timeouts int           // since heardAt
	guess    time.Duration // an upper bound on the RTT, if the last answer was ambiguous
	credit   int           // Interests that may go at once, whatever the window
}

// lossDelay returns the age at which an overtaken Interest is lost.
func (s *source) lossDelay() time.Duration {
	rtt := s.control.RTT()
	allowance := max(rtt.Min/8, time.Millisecond)
	if s.status.reliable {
		// Only a forwarder can have lost it, and forwarders also reorder.
		allowance = max(rtt.Smoothed, 2*minGap)
	}
	return max(s.newestRTT, s.straggler) + allowance
}

// overtake notes the answer to an Interest, which took rtt. Those before it
// that are still in flight may be lost.
func (s *source) overtake(serial int64, rtt time.Duration) {
	if serial > s.newestSerial {
		s.newestSerial, s.newestRTT = serial, rtt
	}
}

// widen notes that an answer took rtt, so that others are given as long.
func (s *source) widen(now, rtt time.Duration) {
	if rtt = min(rtt, maxStraggler); rtt > s.straggler {
		s.straggler, s.widenedAt = rtt, now
	}
}

// probeTime returns when the silence of s calls for probes.
func (s *source) probeTime() time.Duration {
	oldest, sends := s.runs.oldest(), 1
	if r := s.flights.first(); r != nil && (oldest == nil || r.attempts[s.id].serial < oldest.serial) {
		oldest, sends = &r.attempts[s.id].flight, r.attempts[s.id].sends
	} else if oldest == nil {
		return never
	}
	interval := firstProbe
	if rtt := s.control.RTT(); rtt.Smoothed > 0 {
		interval = max(minProbe, rtt.Overdue(), s.straggler+s.straggler/8)
	}
	if sends == 1 {
		// If the path has become longer, only an Interest left alone can show it.
		interval = max(interval, s.guess+s.guess/4)
	}
	if s.status.reliable {
		interval = max(interval, minStreamProbe)
	}
	interval = max(interval, min(interval<<min(s.timeouts, 5), maxProbe))
	return max(s.heardAt, s.probedAt, oldest.packet.Sent) + interval
}

// lossTime returns when the oldest Interest at s is lost, if it is overtaken.
func (s *source) lossTime() time.Duration {
	if r := s.flights.first(); r != nil {
		a := &r.attempts[s.id]
		if a.serial < s.newestSerial {
			return a.packet.Sent + s.lossDelay()
		}
	}
	return never
}

// watch has Wait wake when detectLoss may have something to do.
func (f *Fetcher) watch(s *source, now time.Duration) {
	f.alarm = min(f.alarm, max(now, min(s.splitTime(), s.lossTime(), s.probeTime())))
}

func (f *Fetcher) detectLoss(s *source, now time.Duration) {
	if s.splitTime() <= now {
		f.SplitRuns()
	}
	for s.lossTime() <= now {
		f.lose(s, s.flights.first(), now)
	}
	if now-s.widenedAt > 8*s.straggler {
		s.straggler, s.widenedAt = s.straggler*3/4, now
	}
	if s.probeTime() <= now {
		f.probe(s, now)
	}
}

func (f *Fetcher) lose(s *source, r *Request, now time.Duration) {
	a := s.land(r)
	s.control.Lost(now, a.packet)
	s.losses++
	a.reason, a.repeats = 0, 0
	if a.losses++; a.losses%2 == 0 {
		a.turn++
	}
	f.retry(r, now)
}

// probe repeats a few of the Interests at a source that has gone quiet.
func (f *Fetcher) probe(s *source, now time.Duration) {
	s.timeouts++
	// At first the newest go: if answers are merely late, theirs come last, and
	// so condemn no others. Later the oldest go, so that each has its turn.
	oldest := s.timeouts%4 == 0
	if oldest {
		f.SplitRuns()
	} else {
		f.splitNewest(s, probes)
	}
	for range min(probes, s.flights.len) {
		n := s.flights.tail
		if oldest {
			n = s.flights.head
		}
		f.lose(s, n.item, now)
	}
	// One more than were taken, lest a window of unanswerable Interests shut
	// out the rest.
	s.probedAt, s.credit = now, probes+1
	if s.quietAt == 0 {
		s.quietAt = f.waited
	}
	// A connection to a peer that has crashed can look alive for minutes.
	if f.waited-s.quietAt > max(min(f.timeout/3, maxQuiet), time.Second, 8*s.rtt()) {
		s.quietAt = 0
		s.link.redial()
	}
	if s.timeouts < maxTimeouts || now-s.heardAt < minSilence {
		return
	}
	if s.excluded == "" {
		why := silent
		if s.unmatched > 1 {
			why = lying
		}
		f.exclude(s, now, why)
	}
	f.sendCanaries(s)
}

package fetch

import (
	"time"

	"github.com/flic-icn/flic/fetch/internal/congestion"
)

// A spaceable face carries packets in datagrams, which it can ask its peer to space.
// Package face gives the contracts of these methods.
type spaceable interface {
	Arrivals() (bytes, whole, broken int)
	Space(rate int) (granted bool)
}

// brokenPoll is how often the driver looks for broken packets, which do not wake it.
const brokenPoll = 10 * time.Millisecond

// space tells the spacer of s what datagrams have come, and the face what to ask for.
func (f *Fetcher) space(s *source, now time.Duration) {
	face := s.status.spaceable
	if face == nil {
		return
	}
	var a congestion.Arrivals
	a.Bytes, a.Packets, a.Broken = face.Arrivals()
	if a.Broken > 0 {
		s.brokenAt = max(f.waited, 1)
	}
	s.broken = max(0, s.broken+a.Broken)
	a.Broken += s.control.SqueezedOut()
	s.spacer.Arrived(now, a, s.control.RTT())
	rate := s.spacer.Rate()
	if !face.Space(rate) {
		rate = 0
	}
	s.control.SetSpacing(rate)
}

// loseBroken asks again for the packets that a source which spaces has sent in part. If each
// loses a fragment, no answer overtakes them. But they come in order, so they are the oldest.
func (f *Fetcher) loseBroken(s *source, now time.Duration) {
	if !s.control.Spaced() || s.flights.len+s.runs.len == 0 {
		s.broken = 0
		return
	}
	const stillArriving = 1
	if s.broken > stillArriving {
		f.splitRuns(s)
	}
	for s.broken > stillArriving && s.flights.len > 0 {
		f.lose(s, s.flights.first(), now)
	}
	f.alarm = min(f.alarm, now+brokenPoll)
}

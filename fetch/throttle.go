package fetch

import (
	"math"
	"time"
)

// throttleBurst is how much of a pause the throttle lets a fetch make up for.
const throttleBurst = 50 * time.Millisecond

// A throttle spaces Interests so that their answers come at no more than a rate. It is a token
// bucket that is told a running total, so that a guess at an answer's size corrects itself
// when the answer comes.
type throttle struct {
	rate   float64 // in bytes a second, or 0 for no limit
	budget float64 // the bytes that may have been drawn by at
	at     time.Duration
}

// allow returns how many more bytes may be drawn, given how many have been so far. If none
// may, it returns when to ask again.
func (t *throttle) allow(now time.Duration, drawn float64) (bytes float64, again time.Duration) {
	t.budget = min(t.budget+t.rate*(now-t.at).Seconds(), drawn+t.rate*throttleBurst.Seconds())
	t.at = now
	if t.budget > drawn {
		return t.budget - drawn, 0
	}
	return 0, now + time.Duration((drawn-t.budget)/t.rate*float64(time.Second)) + throttleBurst/10
}

// throttled returns how many of so many Interests may leave for s within Options.MaxRate.
func (f *Fetcher) throttled(s *source, room int, now time.Duration) int {
	if f.throttle.rate == 0 {
		return room
	}
	var received, expected int64
	for _, other := range f.sources {
		received += other.bytes
		expected += int64(other.inFlight() * f.packetSize(other))
	}
	bytes, again := f.throttle.allow(now, float64(received+expected))
	allowed := math.Ceil(bytes / float64(f.packetSize(s)))
	if allowed >= float64(room) {
		return room
	}
	s.control.Starved()
	if again > 0 && expected == 0 {
		f.putOffTimeouts() // the wait is not the sources' fault
	}
	f.alarm = min(f.alarm, max(again, now+throttleBurst/10))
	return int(allowed)
}

// packetSize guesses the size of an answer from s, and errs on the large side.
func (f *Fetcher) packetSize(s *source) int { return max(s.largest, f.wire.Profile().PacketSize) }

// inFlight counts the Interests that s has yet to answer.
func (s *source) inFlight() int {
	n := s.flights.len
	for r := range s.runs.all {
		n += r.end - r.next
	}
	return n
}

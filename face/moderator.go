package face

import "time"

const (
	// A batch is a trickle if it has fewer than smallBatch packets and comes
	// within half a pause of the last.
	smallBatch, pause = 8, 500 * time.Microsecond
	// So many in a row begin the pauses.
	trickles = 32
	// After a pause that gathered little, so many more must come first.
	respite = 4096
)

// A moderator makes batches of a fast trickle, as a network card moderates its
// interrupts. A forwarder writes one packet at a time, and to wake for each
// costs several times what the packet does. Where the peer waits for each
// answer a pause gains nothing, so it is soon given up.
type moderator struct {
	last  time.Time
	count int // of trickles in a row; negative during a respite
	lean  int // pauses in a row that gathered little
}

// delay returns how long to wait before the next read.
func (m *moderator) delay() time.Duration {
	if m.count < trickles {
		return 0
	}
	return pause
}

// received takes note of a batch of n packets.
func (m *moderator) received(n int, now time.Time) {
	switch paused := m.delay() > 0; {
	case paused && n > 2 && n < 8*smallBatch:
		m.lean = 0
	case paused && n > 2: // the peer is held up
		m.count, m.lean = 0, 0
	case paused:
		if m.lean++; m.lean == 4 {
			m.count, m.lean = -respite, 0
		}
	case n < smallBatch && now.Sub(m.last) < pause/2:
		m.count++
	case m.count > 0:
		m.count--
	}
	m.last = now
}

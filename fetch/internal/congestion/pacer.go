package congestion

import "time"

const (
	// tick is the shortest sleep worth asking a timer for.
	tick = time.Millisecond
	// catchUp is how late a sender may wake without losing its turn.
	catchUp = 4 * time.Millisecond
)

// A pacer is a token bucket that lets packets go a quantum at a time, so that
// they share system calls.
type pacer struct {
	tokens float64
	at     time.Duration
	due    time.Duration // when the sender means to ask again, or 0
	// late holds by how much the last two such times were missed. If both were by much,
	// this host is too busy to keep a finer pace, and each attempt only adds to its work.
	late [2]time.Duration
}

// allow returns how many of want packets may go at now. If none may, it
// returns when to ask again. The rate is in packets a second.
func (p *pacer) allow(now time.Duration, want int, rate, batch float64) (int, time.Duration) {
	if p.due > 0 && now >= p.due {
		p.late = [2]time.Duration{now - p.due, p.late[0]}
	}
	p.due = 0
	quantum := max(1, batch, rate*max(tick, min(p.late[0], p.late[1])).Seconds())
	depth := max(2*quantum, rate*catchUp.Seconds())
	p.tokens = min(depth, p.tokens+rate*(now-p.at).Seconds())
	p.at = now
	lacking := min(quantum, float64(want)) - p.tokens
	if lacking > 0 {
		return 0, now + time.Duration(lacking/rate*float64(time.Second)) + time.Microsecond
	}
	return min(want, int(p.tokens)), 0
}

func (p *pacer) spend(n int) { p.tokens = max(0, p.tokens-float64(n)) }

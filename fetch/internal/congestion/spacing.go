package congestion

import (
	"slices"
	"time"
)

// Rates of spacing, in bytes a second.
const (
	// firstSpacing stands for the rate until one is known. It fits a link of 1 Mbit/s.
	firstSpacing = 110_000
	// At minSpacing the largest packet takes a second, half of what a face waits for it.
	minSpacing = 8800
	// Beyond maxSpacing a whole packet fits in 2 ms of queue, and none is asked for.
	maxSpacing = 4_400_000
)

const (
	// spellBytes is the least that a rate is measured over. A shaper lets a few
	// datagrams through at once, which would make a shorter spell seem fast.
	spellBytes = 40 << 10
	// spellsInCycle is the number of spells from one probe for a higher rate to the next.
	spellsInCycle = 8
	// A probe asks for probeGain times the rate, and each that succeeds for more, up to
	// maxGain. Other spells ask for restGain, which drains what the probe has queued.
	probeGain, maxGain, restGain = 1.5, 2, 0.92
	// Loss at that rate is likely to be shared with another flow, for which yieldGain leaves room.
	yieldGain = 0.8
	// lostBytes is about what a broken packet lacks.
	lostBytes = 2000
)

// A Spacer decides at what rate a source should be asked to send datagrams. A queue that
// is shorter than a packet drops the end of each that comes in one burst, however small
// the window. Spaced, the fragments wait at the source instead, and the [Controller] sees
// a path with a long queue.
//
// It measures datagrams and not packets, so the rate holds when no packet is whole. The
// zero value is ready, and asks for no spacing until packets break on a slow path.
type Spacer struct {
	rates   [spellsInCycle]float64 // at which datagrams arrived in recent spells, newest first
	gain    float64                // what is asked for, as a multiple of the best of them; 0 is no spacing
	step    int                    // spells since the last probe
	settled bool                   // the first search for the rate is over

	spell         Arrivals // so far
	since         time.Duration
	broken, whole float64 // packets of late
}

// Arrivals say what has come from a source in some time.
type Arrivals struct {
	// Bytes counts all datagrams.
	Bytes int
	// Packets have come whole, and Broken ones only in part.
	Packets, Broken int
}

// Rate returns the bytes a second to ask for, or 0.
func (s *Spacer) Rate() int {
	if s.gain == 0 {
		return 0
	}
	return int(max(minSpacing, s.gain*slices.Max(s.rates[:])))
}

// Arrived records what has come since the last call.
func (s *Spacer) Arrived(now time.Duration, a Arrivals, rtt RTT) {
	if s.since == 0 {
		s.since, a.Bytes = now, 0 // how long they took is not known
	}
	s.spell = Arrivals{s.spell.Bytes + a.Bytes, s.spell.Packets + a.Packets, s.spell.Broken + a.Broken}
	if s.spell.Bytes < spellBytes || now-s.since < max(rateSlot, 2*rtt.Min) {
		return
	}
	spell, rate := s.spell, float64(s.spell.Bytes)/(now-s.since).Seconds()
	s.spell, s.since = Arrivals{}, now
	s.broken = s.broken*0.75 + float64(spell.Broken)
	s.whole = s.whole*0.75 + float64(spell.Packets)
	manyBreak := s.broken > 2+s.whole/8
	switch {
	case s.gain > 0:
		s.adjust(spell, rate)
	case manyBreak && rate < maxSpacing/2:
		s.begin(rate)
	}
}

// Stalled says that the source has gone quiet with Interests unanswered.
func (s *Spacer) Stalled() {
	brokenFromTheStart := s.spell.Broken > 0 && s.whole == 0
	if s.gain == 0 && brokenFromTheStart {
		s.begin(0)
		s.spell, s.since = Arrivals{}, 0
	}
}

func (s *Spacer) begin(rate float64) {
	s.rates = [spellsInCycle]float64{max(rate, firstSpacing)}
	s.gain, s.step, s.settled = probeGain, 0, false
}

// adjust draws the lesson of a spell in which datagrams arrived at the given rate.
func (s *Spacer) adjust(spell Arrivals, rate float64) {
	best, lost := slices.Max(s.rates[:]), max(0, spell.Broken)*lostBytes
	crossed := float64(spell.Bytes) / float64(spell.Bytes+lost)
	// The source may have lacked requests, so only loss can lower the rate, and only by its share.
	if lost > 0 || rate > best {
		copy(s.rates[1:], s.rates[:])
		s.rates[0] = max(rate, best*crossed)
	}
	s.step++
	// Chance loss must not end the first search, but later any loss may be another flow's too.
	foundMore := rate > 1.1*best && (lost == 0 || !s.settled && crossed > 0.95)
	s.settled = s.settled || !foundMore
	switch {
	case best > maxSpacing:
		s.gain, s.broken = 0, 0
	case foundMore:
		s.gain, s.step = min(maxGain, 1.25*s.gain), 0
	case s.step >= spellsInCycle:
		s.gain, s.step = probeGain, 0
	case lost > 0 && s.gain < 1:
		s.gain = yieldGain
	default:
		s.gain = restGain
	}
}

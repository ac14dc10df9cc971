package frames

import (
	"cmp"
	"slices"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/native"
)

// A program's table of addresses can fill whole frames, and change in every entry. Such a frame
// shares no marks with its old self, which the first try therefore misses. But that most likely
// follows the old self of the frame before, so the frame gets another try with those bytes.

// A trail guesses where the old stream has what the new one is at.
type trail struct {
	// next is the old offset at which the next frame is expected. It is given up after maxLost
	// frames that gave no sign of their place, so that wholly new data takes no more time.
	next int64
	lost int
}

const maxLost = 8

// follow moves on by a frame, given the old bytes that it resembles. If no one range of those
// accounts for most of the frame, it returns a guess at its old self.
func (t *trail) follow(size int64, resembled []span.Range) (guess span.Range) {
	if len(resembled) > 0 {
		largest := slices.MaxFunc(resembled, func(a, b span.Range) int { return cmp.Compare(a.Len(), b.Len()) })
		if largest.Len() >= size-size/4 {
			*t = trail{next: largest.To}
			return span.Range{}
		}
	}
	const margin = 64 << 10
	if t.lost < maxLost {
		guess = span.Range{From: max(0, t.next-margin), To: t.next + size + margin}
	}
	t.next += size
	t.lost++
	return guess
}

// followTrails makes the guesses for a frame. It must take the frames in order.
func (z *writer) followTrails(j *writeJob) error {
	for i, p := range z.patches {
		d := &j.deltas[i]
		if number, isOld := p.oldIndex.find(j.hash); isOld {
			d.resembled = []span.Range{p.oldIndex.frames[number].place()}
		}
		d.guess = p.trail.follow(j.place.Len(), d.resembled)
	}
	return nil
}

// tryGuesses improves on the deltas of a program's frame, where there is much to gain.
func (z *writer) tryGuesses(j *writeJob) error {
	for i, p := range z.patches {
		d := &j.deltas[i]
		if d.guess.Empty() || d.cost <= len(j.plain)/32 || !native.Likely(j.plain) {
			continue
		}
		if err := p.tryRanges(d, j, joined(append(d.resembled, d.guess)), z.encoders); err != nil {
			return err
		}
	}
	return nil
}

package frames

import (
	"context"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
)

// maxRounds bounds the search for the cheapest way. Few chains need more than three.
const maxRounds = 16

// choose decides which of the wanted frames to rebuild. It begins with all that can
// be, and shares the cost of each delta among the frames that need it. A frame whose
// price is more than its length in the table is dropped. That raises the price of those which
// shared its deltas, so choose goes round again.
func (c *chain) choose(ctx context.Context, outline []frame) error {
	var gaps []span.Range
	for _, f := range outline {
		switch {
		case !overlaps(c.seeds.wanted, f.place()):
		case f.hash.IsZero():
			gaps = span.Append(gaps, f.place())
		default:
			c.want(f.hash, f.place())
		}
	}
	if err := c.lookUp(ctx, gaps); err != nil {
		return err
	}
	for range maxRounds {
		c.shareCosts()
		if err := c.lookUp(ctx, c.doubtful()); err != nil {
			return err
		}
		if !c.dropCostly() {
			break
		}
	}
	if c.countUsers() > c.mostRebuilt() {
		return errTooMany
	}
	return nil
}

// mostRebuilt returns how many frames the chain may make: about two of each version for
// each that is wanted. Without such a limit, a small read could be made to take endless work.
func (c *chain) mostRebuilt() int64 {
	var wantedFrames int64
	for _, r := range c.seeds.wanted {
		wantedFrames += r.Len()/int64(c.reader.Min) + 2
	}
	return 2 * (maxChained + 1) * wantedFrames
}

// want records that the frame at a place is wanted, and returns it if it can be rebuilt.
func (c *chain) want(hash flic.Hash, place span.Range) *rebuildable {
	r := c.find(hash, place.Len())
	if r != nil {
		r.until = max(r.until, place.To)
	}
	return r
}

// lookUp learns from the table of the wanted frames in some ranges.
func (c *chain) lookUp(ctx context.Context, ranges []span.Range) error {
	if len(ranges) == 0 {
		return nil
	}
	room := c.reader.maxIndexed()
	return c.reader.walk(ctx, []placedEntry{{entry: &c.reader.table}}, ranges, func(e placedEntry) error {
		room--
		if room < 0 {
			return errTooMany
		}
		if e.kind != kindFrame || !overlaps(c.seeds.wanted, e.place()) {
			return nil
		}
		r := c.want(e.hash, e.place())
		if r != nil {
			r.inTable = e.raw.Len()
		}
		return nil
	})
}

// shareCosts works out the demand for each frame, and its cost. The prices of the wanted
// ones then add up to the length of all the deltas that they need.
func (c *chain) shareCosts() {
	for _, r := range c.frames {
		r.demand, r.cost = 0, float64(r.raw.Len())
		if r.isWanted() {
			r.demand = float64(r.size)
		}
	}
	for _, r := range slices.Backward(c.frames) {
		for i, b := range r.bases {
			if b.rebuilt != nil && r.demand > 0 {
				b.rebuilt.demand += float64(r.parts[i].size)
			}
		}
	}
	for _, r := range c.frames {
		for i, b := range r.bases {
			if b.rebuilt != nil && r.demand > 0 {
				r.cost += b.rebuilt.cost * float64(r.parts[i].size) / b.rebuilt.demand
			}
		}
	}
}

// price returns how many raw bytes the output is charged for the frame.
func (r *rebuildable) price() int64 { return int64(r.cost * float64(r.size) / r.demand) }

// doubtful returns the places of the frames that may be cheaper in the table, and have not
// been looked up. A page would cost more than could be saved on the others.
func (c *chain) doubtful() (places []span.Range) {
	for _, r := range c.frames {
		if r.isWanted() && r.inTable == 0 && r.generation > 0 && r.price() > r.size/128 {
			places = append(places, span.At(r.until-r.size, r.size))
		}
	}
	return joined(places)
}

// dropCostly drops the frames that are cheaper in the table, and reports whether there were any.
func (c *chain) dropCostly() (found bool) {
	for _, r := range c.frames {
		if r.isWanted() && r.inTable > 0 && r.price() > r.inTable {
			r.dropped, found = true, true
		}
	}
	return found
}

package frames

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
)

// A recipe is a delta whose parts all lie in the seeds, or in what other recipes make.
type recipe struct {
	*entry
	// number is its place among the recipes. Generation is greater than that of its bases.
	number, generation int
	// bases has one for each part.
	bases []base

	// until is where the last wanted place of its frame ends in the plain stream. It is 0
	// if the frame is at most a step on the way to others.
	until int64
	// inTable is the length of that frame in the raw stream, once that has been looked up.
	inTable int64
	// dropped says that it is cheaper to fetch the frame from there.
	dropped bool
	// demand is how many of its bytes the output and other recipes use, and cost how many
	// raw bytes it takes, with its share of the cost of its bases.
	demand, cost float64

	// users counts the parts of recipes that have yet to be made from it, and the output.
	users int
	// queued is set when its delta is asked for. Made then follows.
	queued bool
	made   shelved
}

// A base is the frame that has a part. It is a seed's, unless recipe is set.
type base struct {
	inSeed seedFrame
	recipe *recipe
}

func (r *recipe) isWanted() bool { return r.until > 0 && !r.dropped }

// price returns how many raw bytes the output is charged for the recipe's frame.
func (r *recipe) price() int64 { return int64(r.cost * float64(r.size) / r.demand) }

// A chain is the way from the seeds through the links and the newest patch, for one read.
// It rebuilds each wanted frame for which that is cheaper than fetching it.
type chain struct {
	reader *Reader
	seeds  *seedSet
	// recipes has each after its bases.
	recipes []*recipe
	byID    map[frameID]*recipe

	// pending are the wanted recipes that the output is not yet past, by their until.
	pending []*recipe
	shelf   shelf
	jobs    sync.Pool
}

// planChain returns the way through the links and the outline of the stream, or nils if
// the seeds need no link or there are too many frames.
func planChain(ctx context.Context, seeds *seedSet) (*chain, *Index, error) {
	r := seeds.reader
	tops, err := r.linksFrom(ctx, seeds.indexes)
	if tops == nil {
		return nil, nil, err
	}
	c := &chain{reader: r, seeds: seeds, byID: map[frameID]*recipe{}, shelf: newShelf(int64(r.Max), seeds.wanted)}
	frames, err := r.outline(ctx, seeds.indexes, tops, c.addRecipe)
	if err == nil {
		err = c.choose(ctx, frames)
	}
	if errors.Is(err, errTooMany) {
		return nil, nil, nil
	} else if err != nil {
		return nil, nil, err
	}
	return c, newIndex(r.mark(), frames, flic.Hash{}), nil
}

// addRecipe takes a delta, if its frame is not to be had yet and its parts are.
func (c *chain) addRecipe(e *entry) {
	id := idOf(e.hash)
	_, inSeed := c.seeds.findBase(part{frame: id})
	if inSeed || c.byID[id] != nil || e.size > c.shelf.slotSize {
		return
	}
	r := &recipe{entry: e, number: len(c.recipes), bases: make([]base, len(e.parts))}
	for i, p := range e.parts {
		from := c.byID[p.frame]
		if from != nil && p.offset+p.size <= from.size {
			r.bases[i].recipe = from
			r.generation = max(r.generation, from.generation+1)
			continue
		}
		r.bases[i].inSeed, inSeed = c.seeds.findBase(p)
		if !inSeed {
			return
		}
	}
	if r.generation <= maxLinks {
		c.recipes, c.byID[id] = append(c.recipes, r), r
	}
}

// find returns the recipe for a frame, or nil.
func (c *chain) find(hash flic.Hash, size int64) *recipe {
	r := c.byID[idOf(hash)]
	if r == nil || r.hash != hash || r.size != size {
		return nil
	}
	return r
}

// chosen returns the recipe by which the frame at a place is to be rebuilt, or nil.
// The chain may be nil.
func (c *chain) chosen(hash flic.Hash, place span.Range) *recipe {
	if c == nil {
		return nil
	}
	r := c.find(hash, place.Len())
	if r == nil || !r.isWanted() || place.To > r.until {
		return nil
	}
	return r
}

// maxRounds bounds the search for the cheapest way. Few chains need more than three.
const maxRounds = 16

// choose decides which of the wanted frames to rebuild. It begins with all that have a
// recipe, and shares the cost of each delta among the frames that need it. A frame whose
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
	return 2 * (maxLinks + 1) * wantedFrames
}

// want notes that the frame at a place is wanted, and returns its recipe or nil.
func (c *chain) want(hash flic.Hash, place span.Range) *recipe {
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

// shareCosts works out the demand for each recipe, and its cost. The prices of the wanted
// ones then add up to the length of all the deltas that they need.
func (c *chain) shareCosts() {
	for _, r := range c.recipes {
		r.demand, r.cost = 0, float64(r.raw.Len())
		if r.isWanted() {
			r.demand = float64(r.size)
		}
	}
	for _, r := range slices.Backward(c.recipes) {
		for i, b := range r.bases {
			if b.recipe != nil && r.demand > 0 {
				b.recipe.demand += float64(r.parts[i].size)
			}
		}
	}
	for _, r := range c.recipes {
		for i, b := range r.bases {
			if b.recipe != nil && r.demand > 0 {
				r.cost += b.recipe.cost * float64(r.parts[i].size) / b.recipe.demand
			}
		}
	}
}

// doubtful returns the places of the frames that may be cheaper in the table, and have not
// been looked up. A page would cost more than could be saved on the others.
func (c *chain) doubtful() (places []span.Range) {
	for _, r := range c.recipes {
		if r.isWanted() && r.inTable == 0 && r.generation > 0 && r.price() > r.size/128 {
			places = append(places, span.At(r.until-r.size, r.size))
		}
	}
	return joined(places)
}

// dropCostly drops the frames that are cheaper in the table, and reports whether there were any.
func (c *chain) dropCostly() (found bool) {
	for _, r := range c.recipes {
		if r.isWanted() && r.inTable > 0 && r.price() > r.inTable {
			r.dropped, found = true, true
		}
	}
	return found
}

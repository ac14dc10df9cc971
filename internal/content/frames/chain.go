package frames

import (
	"context"
	"errors"
	"sync"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
)

// A rebuildable is a frame that has a delta, all of whose parts lie in the seeds or in other
// such frames.
type rebuildable struct {
	*entry
	// number is its place in the chain's frames. Generation is greater than that of its bases.
	number, generation int
	// bases has one for each part.
	bases []base

	// until is where its last wanted place ends in the plain stream. It is 0
	// if the frame is needed only to make others.
	until int64
	// inTable is its length in the raw stream, once that has been looked up.
	inTable int64
	// dropped says that it is cheaper to fetch the frame from there.
	dropped bool
	// demand is how many of its bytes the output and other frames use, and cost how many
	// raw bytes it takes, with its share of the cost of its bases.
	demand, cost float64

	// users counts the parts of frames that have yet to be made from it, and the output.
	users int
	// queued is set when its delta is asked for. Made then follows.
	queued bool
	made   shelved
}

// A base is the frame that has a part. It is a seed's, unless rebuilt is set.
type base struct {
	inSeed  seedFrame
	rebuilt *rebuildable
}

func (r *rebuildable) isWanted() bool { return r.until > 0 && !r.dropped }

// A chain is the way from the seeds through the chained patches and the newest one, for one
// read. It rebuilds each wanted frame for which that is cheaper than fetching it.
type chain struct {
	reader *Reader
	seeds  *seedSet
	// frames has each after its bases.
	frames []*rebuildable
	byID   map[frameID]*rebuildable

	// pending are the wanted frames that the output has yet to pass, in the order of until.
	pending []*rebuildable
	shelf   shelf
	jobs    sync.Pool
}

// planChain returns the chain and the outline of the stream, or nils if the seeds need no
// chained patch or there are too many frames.
func planChain(ctx context.Context, seeds *seedSet) (*chain, *Index, error) {
	r := seeds.reader
	tops, err := r.chainFrom(ctx, seeds.indexes)
	if tops == nil {
		return nil, nil, err
	}
	c := &chain{reader: r, seeds: seeds, byID: map[frameID]*rebuildable{}, shelf: newShelf(int64(r.Max), seeds.wanted)}
	frames, err := r.outline(ctx, seeds.indexes, tops, c.addDelta)
	if err == nil {
		err = c.choose(ctx, frames)
	}
	if errors.Is(err, errTooMany) {
		return nil, nil, nil
	} else if err != nil {
		return nil, nil, err
	}
	return c, newIndex(r.cutID(), frames, flic.Hash{}), nil
}

// addDelta takes a delta, if its frame is not to be had yet and its parts are.
func (c *chain) addDelta(e *entry) {
	id := idOf(e.hash)
	_, inSeed := c.seeds.findBase(part{frame: id})
	if inSeed || c.byID[id] != nil || e.size > c.shelf.slotSize {
		return
	}
	r := &rebuildable{entry: e, number: len(c.frames), bases: make([]base, len(e.parts))}
	for i, p := range e.parts {
		from := c.byID[p.frame]
		if from != nil && p.offset+p.size <= from.size {
			r.bases[i].rebuilt = from
			r.generation = max(r.generation, from.generation+1)
			continue
		}
		r.bases[i].inSeed, inSeed = c.seeds.findBase(p)
		if !inSeed {
			return
		}
	}
	if r.generation <= maxChained {
		c.frames, c.byID[id] = append(c.frames, r), r
	}
}

// find returns the frame that has a hash and a size, or nil.
func (c *chain) find(hash flic.Hash, size int64) *rebuildable {
	r := c.byID[idOf(hash)]
	if r == nil || r.hash != hash || r.size != size {
		return nil
	}
	return r
}

// chosen returns the frame at a place if that is to be rebuilt, or else nil.
// The chain may be nil.
func (c *chain) chosen(hash flic.Hash, place span.Range) *rebuildable {
	if c == nil {
		return nil
	}
	r := c.find(hash, place.Len())
	if r == nil || !r.isWanted() || place.To > r.until {
		return nil
	}
	return r
}

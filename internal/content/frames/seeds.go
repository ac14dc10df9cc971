package frames

import (
	"context"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
)

// A seedSet is all the seeds that one read may take bytes from, and the way from them to
// the stream. It must be closed.
type seedSet struct {
	reader *Reader
	wanted []span.Range
	all    []*watchedSeed
	// indexed are those that are not in place, and indexes are theirs.
	indexed []*watchedSeed
	indexes []*Index

	// patches are the top pages of those that may help, the likeliest first.
	patches []entry
	// outline is set if the stream's frames are known without those. Either a seed equals
	// the stream, or the chain leads to it.
	outline *Index
	// chain is nil unless it is used. Restarts counts how often it has been given up.
	chain    *chain
	restarts int
}

// searchSeeds indexes the seeds, and chooses the way from them to the wanted ranges.
func searchSeeds(ctx context.Context, r *Reader, seeds []Seed, wanted []span.Range) (*seedSet, error) {
	s := &seedSet{reader: r, wanted: wanted}
	room := r.maxIndexed()
	for _, seed := range seeds {
		if r.revision == revision1 {
			seed.Keep = nil
		}
		watched := watch(seed)
		s.all = append(s.all, watched)
		if seed.InPlace || s.outline != nil {
			continue
		}
		watched.index = seed.Index
		if seed.Index == nil || seed.Index.cut != r.cutID() {
			watched.index, _ = cutIndex(ctx, seed.Data, r.cutting, room, nil) // what comes before an error is still of use
			room -= len(watched.index.frames)
		}
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if len(watched.index.frames) == 0 {
			continue
		}
		s.indexed, s.indexes = append(s.indexed, watched), append(s.indexes, watched.index)
		if watched.index.id == r.id && watched.index.Size() == r.Size() {
			s.outline = watched.index
		}
	}
	if s.outline != nil || len(s.indexed) == 0 {
		return s, nil
	}
	return s, s.chooseWay(ctx, 0)
}

// chooseWay chooses among the patches and the chain, for what is wanted from an offset on.
// A patch from the very stream that a seed has needs no other. Failing that and the chain,
// any patch may help.
func (s *seedSet) chooseWay(ctx context.Context, from int64) (err error) {
	exact := s.reader.patchFrom(s.indexes)
	if exact != nil {
		s.patches = []entry{*exact}
		return nil
	}
	s.patches = nil
	for _, p := range s.reader.patches {
		s.patches = append(s.patches, p.top)
	}
	if s.restarts < maxChanges {
		s.wanted = slices.DeleteFunc(slices.Clone(s.wanted), func(r span.Range) bool { return r.To <= from })
		s.wanted[0].From = max(s.wanted[0].From, from)
		s.chain, s.outline, err = planChain(ctx, s)
	}
	return err
}

// lose records that a frame is not to be had where it was counted on, while what lies
// before an offset has been delivered.
func (s *seedSet) lose(ctx context.Context, f seedFrame, from int64) error {
	if f.seed == nil {
		s.restarts = maxChanges
	} else {
		f.seed.intact[f.frame] = false
		f.seed.changes++
	}
	if s.chain == nil {
		return nil
	}
	s.close()
	s.chain, s.outline = nil, nil
	s.restarts++
	return s.chooseWay(ctx, from)
}

func (s *seedSet) close() {
	if s.chain != nil {
		s.chain.shelf.close()
	}
}

// findFrame finds the frame that has a hash, for what is wanted of its place in the plain
// stream. It returns a row of one frame, or the zero row.
func (s *seedSet) findFrame(hash flic.Hash, place, wanted span.Range) (row seedRow) {
	for _, seed := range s.indexed {
		if i, ok := seed.index.find(hash); ok && row.seed == nil {
			row = seed.row(i, hash, place, wanted)
		}
	}
	return row
}

// findInPlace looks for a frame at its very place in each seed, since an append or an
// interruption ends a frame where cutting would not.
func (s *seedSet) findInPlace(hash flic.Hash, place span.Range) seedRow {
	for _, seed := range s.all {
		f := seedFrame{frame{hash, place.From - seed.Offset, place.Len()}, seed}
		if seed.isRemembered() || seed.hasLost(f.frame) || f.offset < 0 || f.place().To > seed.Data.Size() {
			continue
		}
		var found bool
		seed.buffer, found = f.verify(seed.buffer)
		if found {
			return f.alone()
		}
	}
	return seedRow{}
}

// findBase finds the frame that has a part.
func (s *seedSet) findBase(p part) (_ seedFrame, ok bool) {
	for _, seed := range s.indexed {
		i, ok := seed.index.findID(p.frame)
		if ok && p.offset+p.size <= seed.index.frames[i].size && seed.has(seed.index.frames[i]) {
			return seedFrame{seed.index.frames[i], seed}, true
		}
	}
	return seedFrame{}, false
}

// findBases finds the frame of each part of a delta, or returns nil.
func (s *seedSet) findBases(parts []part) (bases []seedFrame) {
	for _, p := range parts {
		base, ok := s.findBase(p)
		if !ok {
			return nil
		}
		bases = append(bases, base)
	}
	return bases
}

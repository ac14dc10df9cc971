package frames

import (
	"context"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
)

const (
	// A batch is planned whole, and then fetched without a pause. It has this many
	// steps, or bytes of deltas, at most.
	batchSteps, batchDeltas = 2048, 8 << 20
	// batchRebuilt is how many frames of a batch may come from the chain.
	batchRebuilt = 128
	// pagesAtOnce is how many pages are fetched together, while fewer than
	// manySteps are waiting.
	pagesAtOnce, manySteps = 64, 4 * batchSteps
)

// A step delivers the part of an entry that is wanted. One that is a page stands
// for the steps that are yet to be planned below it.
type step struct {
	placedEntry
	// want lies within the entry's place.
	want span.Range
	// tree says which of the plan's trees the entry is from.
	tree int

	// If one of these is set, it has the entry's bytes and nothing is fetched.
	cached  []byte
	inSeed  seedRow
	rebuilt *rebuildable
	// bases is set for a delta that is to be fetched. It has the frame of each part.
	bases []seedFrame
}

func (s *step) fetches(k kind) bool {
	return s.kind == k && s.cached == nil && s.inSeed.seed == nil && s.rebuilt == nil
}

func (s *step) usesSeed() bool { return s.inSeed.seed != nil || s.bases != nil }

func isPage(s step) bool { return s.kind == kindPage }

// A plan decides where each part of a range comes from. It looks in each patch in
// turn, and last in the table, which has everything.
type plan struct {
	reader *Reader
	seeds  *seedSet
	// trees has the top page of each patch to try, and then that of the table.
	trees []entry
	steps []step
	// unplanned are the frames of the seeds' outline that overlap want, and have no steps yet.
	unplanned []frame
	want      span.Range
	// fetchedTo is, for each tree, the raw offset at which its latest frame or delta ends.
	fetchedTo [MaxPatches + 1]int64
}

func newPlan(r *Reader, seeds *seedSet, want span.Range) *plan {
	p := &plan{reader: r, seeds: seeds, trees: append(slices.Clip(seeds.patches), r.table)}
	if seeds.outline == nil {
		p.steps = []step{{placedEntry: placedEntry{entry: &p.trees[0]}, want: want}}
		return p
	}
	// The outline takes the place of every patch.
	p.trees = []entry{{}, r.table}
	p.unplanned, p.want = seeds.outline.within(want), want
	return p
}

// followOutline adds the steps for enough frames to fill a batch. Adding them all at once would
// take quadratic time, since the steps are copied whenever pages are opened.
func (p *plan) followOutline(ctx context.Context) error {
	for len(p.unplanned) > 0 && len(p.steps) < batchSteps && ctx.Err() == nil {
		p.addFrames(p.unplanned[:1], p.unplanned[0].offset, p.want, 0)
		p.unplanned = p.unplanned[1:]
	}
	return context.Cause(ctx)
}

// nextBatch returns the next steps, none of which is a page, or none at the end. What
// they fetch must lie in order in the raw stream, so that a small table cannot describe
// endless work.
func (p *plan) nextBatch(ctx context.Context) ([]step, error) {
	if err := p.followOutline(ctx); err != nil {
		return nil, err
	}
	for slices.ContainsFunc(p.steps[:min(len(p.steps), batchSteps)], isPage) {
		if err := p.openPages(ctx); err != nil {
			return nil, err
		}
	}
	var n, rebuilt int
	var deltaBytes int64
	for ; n < min(len(p.steps), batchSteps) && deltaBytes < batchDeltas && rebuilt < batchRebuilt; n++ {
		s := &p.steps[n]
		if s.rebuilt != nil {
			rebuilt++
		}
		if s.fetches(kindDelta) {
			deltaBytes += s.raw.Len()
		} else if !s.fetches(kindFrame) {
			continue
		}
		if s.raw.From < p.fetchedTo[s.tree] {
			return nil, fail.Verify("the compressed stream's table is false: the frame at byte %d is out of order", s.raw.From)
		}
		p.fetchedTo[s.tree] = s.raw.To
	}
	batch := p.steps[:n]
	p.steps = p.steps[n:]
	return batch, nil
}

// openPages replaces the first few steps that are pages by the steps for their entries.
func (p *plan) openPages(ctx context.Context) error {
	most := pagesAtOnce
	if len(p.steps) > manySteps {
		most = 1
	}
	var pages []*entry
	for i := 0; i < len(p.steps) && len(pages) < most; i++ {
		if isPage(p.steps[i]) {
			pages = append(pages, p.steps[i].entry)
		}
	}
	contents, err := p.reader.readPages(ctx, pages)
	if err != nil {
		return err
	}

	old := p.steps
	p.steps = make([]step, 0, len(old))
	for _, s := range old {
		if !isPage(s) || len(contents) == 0 {
			p.steps = append(p.steps, s)
			continue
		}
		if err := p.addEntries(&s, contents[0]); err != nil {
			return err
		}
		if ctx.Err() != nil { // a page may take long, as the seeds are read for it
			return context.Cause(ctx)
		}
		contents = contents[1:]
	}
	return nil
}

// addEntries adds a step for each entry of a page of which some part is wanted.
func (p *plan) addEntries(page *step, entries []entry) error {
	inTable := page.tree == len(p.trees)-1
	offset := page.offset
	for i := range entries {
		s := step{placedEntry: placedEntry{&entries[i], offset}, tree: page.tree}
		s.want = s.place().Intersect(page.want)
		offset += s.size
		// The table has pages and frames, and a patch has every kind but frames.
		belongs := isPage(s) || inTable == (s.kind == kindFrame)
		switch {
		case s.want.Empty():
		case !belongs:
			return falsePage(page.entry, errMisplaced(s.kind))
		case s.kind == kindCopy:
			p.addCopy(&s)
		case p.resolve(&s):
			p.steps = append(p.steps, s)
		default:
			p.leaveToNextTree(s.tree, s.want)
		}
	}
	return nil
}

func (p *plan) addCopy(s *step) {
	frames := findCopy(s.entry, p.seeds.indexes)
	if frames == nil {
		p.leaveToNextTree(s.tree, s.want)
		return
	}
	p.addFrames(frames, s.offset, s.want, s.tree)
}

// addFrames adds the steps for what is wanted of some frames, which lie in a row from offset
// on. Those that are not at hand are left to the tree after the given one.
func (p *plan) addFrames(frames []frame, offset int64, want span.Range, tree int) {
	for _, f := range frames {
		place := span.At(offset, f.size)
		offset = place.To
		wanted := place.Intersect(want)
		if wanted.Empty() || p.extendRow(f.hash, place, wanted) {
			continue
		}
		e := &entry{kind: kindCopy, size: f.size, hash: f.hash}
		s := step{placedEntry: placedEntry{e, place.From}, want: wanted, tree: tree}
		if p.findAtHand(&s) {
			p.steps = append(p.steps, s)
		} else {
			p.leaveToNextTree(tree, wanted)
		}
	}
}

// extendRow adds a frame to the last step, if that comes from a seed which has the
// frame next. It reports whether it has.
func (p *plan) extendRow(hash flic.Hash, place, wanted span.Range) bool {
	if len(p.steps) == 0 {
		return false
	}
	last := &p.steps[len(p.steps)-1]
	adjoins := last.kind == kindCopy && last.want.To == place.From && last.place().To == place.From
	if !adjoins || !last.inSeed.extend(hash, place, wanted) {
		return false
	}
	last.size += place.Len() // the entry is one that addFrames has made
	last.want.To = wanted.To
	return true
}

// leaveToNextTree adds a step that looks in the tree after the given one.
func (p *plan) leaveToNextTree(tree int, want span.Range) {
	top := &p.trees[tree+1]
	last := len(p.steps) - 1
	if last >= 0 && p.steps[last].entry == top {
		p.steps[last].want.To = want.To
		return
	}
	p.steps = append(p.steps, step{placedEntry: placedEntry{entry: top}, tree: tree + 1, want: want})
}

// findAtHand records in s where its frame can be had without fetching it, and reports
// whether there is such a place.
func (p *plan) findAtHand(s *step) bool {
	s.inSeed = p.seeds.findFrame(s.hash, s.place(), s.want)
	if s.inSeed.seed != nil {
		return true
	}
	s.rebuilt = p.seeds.chain.chosen(s.hash, s.place())
	return s.rebuilt != nil
}

// resolve records in s what the seeds, the chain and the cache have for it. It reports
// whether s can be carried out.
func (p *plan) resolve(s *step) bool {
	switch s.kind {
	case kindPage:
		return true
	case kindAbsent:
		return false
	}
	if p.findAtHand(s) {
		return true
	}
	s.inSeed = p.seeds.findInPlace(s.hash, s.place())
	if s.inSeed.seed != nil {
		return true
	}
	cached, _ := p.reader.frames.Get(s.hash)
	if int64(len(cached)) == s.size {
		s.cached = cached
		return true
	}
	if s.kind == kindDelta {
		s.bases = p.seeds.findBases(s.parts)
		return s.bases != nil
	}
	return true
}

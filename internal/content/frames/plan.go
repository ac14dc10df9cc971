package frames

import (
	"context"
	"slices"

	"github.com/flic-icn/flic/internal/base/fail"
)

const (
	// A batch is planned whole, and then fetched without a pause. It has this many
	// steps, or bytes of deltas, at most.
	batchSteps, batchDeltas = 2048, 8 << 20
	// pagesAtOnce is how many pages are fetched together, while fewer than
	// manySteps are waiting.
	pagesAtOnce, manySteps = 64, 4 * batchSteps
)

// A step delivers the part of an entry that is wanted. One that is a page stands
// for the steps that are yet to be planned below it.
type step struct {
	*entry
	// offset is the entry's place in the plain stream, and want lies within it.
	offset int64
	want   Range
	// table is the plan's table that the entry is from.
	table int

	// If one of these is set, it has the entry's bytes and nothing is fetched.
	cached []byte
	local  []localFrame
	// sources holds the frame of each part of a delta.
	sources []*localFrame
}

func (s *step) fetches(k kind) bool { return s.kind == k && s.cached == nil && s.local == nil }

// A plan decides where each part of a range comes from. It tries each table in
// turn: the patches, and last the table of frames, which has everything.
type plan struct {
	reader *Reader
	seeds  *seeds
	tables []entry
	steps  []step
	// passed is, for each table, where the last frame or delta to be fetched ends.
	passed [MaxPatches + 1]int64
}

func (r *Reader) newPlan(s *seeds, want Range) *plan {
	p := &plan{reader: r, seeds: s, tables: append(slices.Clip(s.patches), r.table)}
	first := step{entry: &p.tables[0], want: want}
	if covers(s.same, r.Size()) {
		first.entry, first.local = &entry{kind: kindCopy, size: r.Size()}, s.same
	}
	p.steps = []step{first}
	return p
}

// next returns the next batch, which is empty at the end. What it fetches lies in
// order in the raw stream, so a small table cannot describe endless work.
func (p *plan) next(ctx context.Context) ([]step, error) {
	for slices.ContainsFunc(p.steps[:min(len(p.steps), batchSteps)], func(s step) bool { return s.kind == kindPage }) {
		if err := p.expand(ctx); err != nil {
			return nil, err
		}
	}
	var n int
	var deltas int64
	for ; n < min(len(p.steps), batchSteps) && deltas < batchDeltas; n++ {
		s := &p.steps[n]
		if s.fetches(kindDelta) {
			deltas += length(s.raw)
		} else if !s.fetches(kindFrame) {
			continue
		}
		if s.raw.From < p.passed[s.table] {
			return nil, fail.Verify("the compressed stream's table is false: the frame at byte %d is out of order", s.raw.From)
		}
		p.passed[s.table] = s.raw.To
	}
	batch := p.steps[:n]
	p.steps = p.steps[n:]
	return batch, nil
}

// expand replaces the first pages by the steps for their entries.
func (p *plan) expand(ctx context.Context) error {
	most := pagesAtOnce
	if len(p.steps) > manySteps {
		most = 1
	}
	var pages []*entry
	for i := 0; i < len(p.steps) && len(pages) < most; i++ {
		if p.steps[i].kind == kindPage {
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
		if s.kind != kindPage || len(contents) == 0 {
			p.steps = append(p.steps, s)
			continue
		}
		if err := p.addPage(ctx, &s, contents[0]); err != nil {
			return err
		}
		contents = contents[1:]
	}
	return nil
}

func (p *plan) addPage(ctx context.Context, page *step, entries []entry) error {
	offset := page.offset
	for i := range entries {
		e := &entries[i]
		s := step{entry: e, offset: offset, table: page.table, want: Range{From: max(offset, page.want.From), To: min(offset+e.size, page.want.To)}}
		if offset += e.size; length(s.want) <= 0 {
			continue
		}
		if inPatch := s.table < len(p.tables)-1; e.kind != kindPage && inPatch == (e.kind == kindFrame) {
			return fail.Verify("the table at byte %d of the compressed stream is false: an entry of kind %d has no place there", page.raw.From, e.kind)
		}
		if !p.resolve(&s) {
			s = step{entry: &p.tables[s.table+1], table: s.table + 1, want: s.want}
			if last := len(p.steps) - 1; last >= 0 && p.steps[last].entry == s.entry {
				p.steps[last].want.To = s.want.To
				continue
			}
		}
		p.steps = append(p.steps, s)
	}
	return context.Cause(ctx)
}

// resolve finds what the seeds have for s, and reports whether s can be taken.
func (p *plan) resolve(s *step) bool {
	switch s.kind {
	case kindAbsent:
		return false
	case kindCopy:
		s.local = p.seeds.run(s.entry)
		return s.local != nil
	case kindFrame, kindDelta:
		if s.local = p.seeds.frame(s.entry, s.offset); s.local != nil {
			return true
		}
		if plain := p.reader.frames.get(s.hash); int64(len(plain)) == s.size {
			s.cached = plain
		} else if s.kind == kindDelta {
			s.sources = p.seeds.sources(s.entry)
			return s.sources != nil
		}
	}
	return true
}

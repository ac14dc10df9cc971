package frames

import (
	"slices"

	"github.com/flic-icn/flic/internal/base/span"
)

const (
	// fanout is how many entries a page has, but for the top one. The lowest pages of
	// revision 2 have about as many, within bounds.
	fanout, leastFanout, mostFanout = 32, 8, 96
	// A tree is held back until it has this many entries or bytes of deltas, so
	// that a reader finds much of it in one place.
	heldEntries, heldDeltas = 4096, 1 << 20
)

// A treeWriter builds the table or a patch: the pages above the entries that it is given.
type treeWriter struct {
	// levels holds, by height, the entries that are in no page yet.
	levels [maxHeight][]entry
	// deltas are not yet in the raw stream. The first placed entries of levels[0] have their
	// final offsets, and the offsets of the others count from the start of deltas.
	deltas []byte
	placed int
}

// add appends an entry, and the delta that it points to if it is one.
func (t *treeWriter) add(o *output, e entry, delta []byte) error {
	if e.kind == kindDelta {
		e.raw = span.At(int64(len(t.deltas)), int64(len(delta)))
		t.deltas = append(t.deltas, delta...)
	}
	t.levels[0] = append(t.levels[0], e)
	if len(t.levels[0]) < heldEntries && len(t.deltas) < heldDeltas {
		return nil
	}
	t.spill(o)
	return o.flush()
}

// spill gives o the deltas, and every page that can be filled.
func (t *treeWriter) spill(o *output) {
	base := o.hold(t.deltas).From
	for i := t.placed; i < len(t.levels[0]); i++ {
		e := &t.levels[0][i]
		if e.kind == kindDelta {
			e.raw = span.At(base+e.raw.From, e.raw.Len())
		}
	}
	for height := range maxHeight - 1 {
		rest := t.levels[height]
		for n := fullPage(rest, o.revision); n > 0; n = fullPage(rest, o.revision) {
			t.levels[height+1] = append(t.levels[height+1], o.page(rest[:n]))
			rest = rest[n:]
		}
		t.levels[height] = append(t.levels[height][:0], rest...)
	}
	t.deltas, t.placed = t.deltas[:0], len(t.levels[0])
}

// fullPage returns how many of the entries make the next page, or 0 if they are too few.
// In revision 2 the frames' hashes say where the lowest pages end, so that versions share
// those pages even if frames have come or gone before them.
func fullPage(entries []entry, rev revision) int {
	for i := range entries {
		n, e := i+1, &entries[i]
		full := n == fanout
		if rev == revision2 && e.kind != kindPage {
			isRare := e.hash[len(e.hash)-1] < 256/(fanout-leastFanout)
			full = n >= leastFanout && isRare || n == mostFanout
		}
		if full {
			return n
		}
	}
	return 0
}

// finish gives o the rest, and returns the entry that points to the top page.
func (t *treeWriter) finish(o *output) entry {
	t.spill(o)
	return o.page(t.top())
}

// top returns the entries of the top page. It takes what is left of every level,
// so that an append can go on from it alone.
func (t *treeWriter) top() (entries []entry) {
	for _, level := range slices.Backward(t.levels[:]) {
		entries = append(entries, level...)
	}
	return entries
}

// resume takes up the tree whose top page has these entries. It reports whether
// they are in the order in which top gives them.
func (t *treeWriter) resume(top []entry) bool {
	for _, e := range top {
		t.levels[e.height] = append(t.levels[e.height], e)
	}
	t.placed = len(t.levels[0])
	return slices.IsSortedFunc(top, func(a, b entry) int { return b.height - a.height })
}

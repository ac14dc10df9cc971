package frames

import (
	"encoding/binary"
	"io"
	"slices"
)

const (
	// fanout is how many entries a page has, but for the top one.
	fanout = 32
	// A table is held back until it has this many entries or bytes of deltas, so
	// that a reader finds much of it in one place.
	heldEntries, heldDeltas = 4096, 1 << 20

	// skippableMagic begins a frame that zstd skips; its length follows.
	skippableMagic  = 0x184D2A5C
	skippableHeader = 8
)

// An output is the raw stream that is being written.
type output struct {
	w      io.Writer
	offset int64
	// skippable is the frame that flush will write.
	skippable []byte
}

// write writes a frame of data, and returns its place.
func (o *output) write(frame []byte) (Range, error) {
	r := Range{From: o.offset, To: o.offset + int64(len(frame))}
	o.offset = r.To
	_, err := o.w.Write(frame)
	return r, err
}

// hold adds b to the next skippable frame, and returns the place that it will have.
func (o *output) hold(b []byte) Range {
	if len(o.skippable) == 0 {
		o.skippable = append(o.skippable, make([]byte, skippableHeader)...)
	}
	from := o.offset + int64(len(o.skippable))
	o.skippable = append(o.skippable, b...)
	return Range{From: from, To: from + int64(len(b))}
}

// flush writes what is held. It must come before the next write.
func (o *output) flush() error {
	frame := o.skippable
	if o.skippable = frame[:0]; len(frame) == 0 {
		return nil
	}
	binary.LittleEndian.PutUint32(frame, skippableMagic)
	binary.LittleEndian.PutUint32(frame[4:], uint32(len(frame)-skippableHeader))
	_, err := o.write(frame)
	return err
}

// page holds a page of entries, and returns the entry that points to it.
func (o *output) page(entries []entry) entry {
	page := entry{kind: kindPage, height: 1}
	var b []byte
	for i := range entries {
		b = entries[i].append(b)
		page.size, page.height = page.size+entries[i].size, max(page.height, entries[i].height+1)
	}
	page.raw = o.hold(b)
	return page
}

// A table builds the pages above the entries that it is given.
type table struct {
	// levels holds, by height, the entries that are in no page yet.
	levels [maxHeight][]entry
	// deltas are not yet in the raw stream. The entries of levels[0] from placed
	// on give their offsets in here.
	deltas []byte
	placed int
}

// add appends an entry, and the delta that it points to if it is one.
func (t *table) add(o *output, e entry, delta []byte) error {
	if e.kind == kindDelta {
		e.raw = Range{From: int64(len(t.deltas)), To: int64(len(t.deltas) + len(delta))}
		t.deltas = append(t.deltas, delta...)
	}
	if t.levels[0] = append(t.levels[0], e); len(t.levels[0]) < heldEntries && len(t.deltas) < heldDeltas {
		return nil
	}
	t.spill(o)
	return o.flush()
}

// spill gives o the deltas, and every page that can be filled.
func (t *table) spill(o *output) {
	base := o.hold(t.deltas).From
	for i := t.placed; i < len(t.levels[0]); i++ {
		if e := &t.levels[0][i]; e.kind == kindDelta {
			e.raw = Range{From: base + e.raw.From, To: base + e.raw.To}
		}
	}
	for height := range maxHeight - 1 {
		rest := t.levels[height]
		for ; len(rest) >= fanout; rest = rest[fanout:] {
			t.levels[height+1] = append(t.levels[height+1], o.page(rest[:fanout]))
		}
		t.levels[height] = append(t.levels[height][:0], rest...)
	}
	t.deltas, t.placed = t.deltas[:0], len(t.levels[0])
}

// finish gives o the rest, and returns the entry that points to the top page.
func (t *table) finish(o *output) entry {
	t.spill(o)
	return o.page(t.top())
}

// top returns the entries of the top page. It takes what is left of every level,
// so that an append can go on from it alone.
func (t *table) top() (entries []entry) {
	for _, level := range slices.Backward(t.levels[:]) {
		entries = append(entries, level...)
	}
	return entries
}

// resume takes up the table whose top page has these entries. It reports whether
// they are as top gives them.
func (t *table) resume(top []entry) bool {
	for _, e := range top {
		t.levels[e.height] = append(t.levels[e.height], e)
	}
	t.placed = len(t.levels[0])
	return slices.IsSortedFunc(top, func(a, b entry) int { return b.height - a.height })
}

package store

import (
	"maps"
	"slices"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/pack"
)

// gatherAt is how many of the smallest packs a writer copies rather than inherits.
// An append looks at each pack that it inherits, so without that the time taken
// by small appends would grow with the square of their number.
const gatherAt = 64

// gather copies the rows of inherited that are in the smallest packs, if those
// are many, and returns what is left to inherit. The packs must be pinned.
func (w *Writer) gather(inherited usage, files map[pack.ID]backend.Info) (usage, error) {
	small := maps.Clone(inherited)
	maps.DeleteFunc(small, func(id pack.ID, _ slots) bool { return files[id].Size >= w.store.tinySize()/16 })
	if len(small) < gatherAt {
		return inherited, nil
	}
	needless := usage{}
	for id, want := range small.sorted() {
		if w.err = w.makeRoom(want.count()); w.err != nil {
			return nil, w.err
		}
		var last pack.Row
		err := w.store.scanSlots(w.ctx, id, want, func(r *pack.Reader, row *pack.Row) error {
			this := index.Record{Prefix: index.Prefix(&row.Key), Pack: id, Slot: row.Slot}
			if row.Kind != pack.Packet {
				// A copy of an alias that was overridden would count again.
				if newest, _, err := w.find(&row.Key, &w.compare); err != nil {
					return err
				} else if newest != this {
					if inherited[newest.Pack].has(uint32(newest.Slot)) {
						needless.add(extent{id, uint32(row.Slot), 1})
					}
					return nil
				}
			}
			needless.add(extent{id, uint32(row.Slot), 1})
			return w.copyRow(r, row, &last)
		})
		if err != nil {
			return nil, err
		}
	}
	return inherited.without(needless), nil
}

// copyRow adds a row of r to the open pack. Last is the one copied before it.
func (w *Writer) copyRow(r *pack.Reader, row, last *pack.Row) error {
	var payload []byte
	if !row.Shares(last) {
		w.compare = slices.Grow(w.compare[:0], int(row.Length))[:row.Length]
		payload = w.compare
		if err := r.Payload(w.ctx, row, payload); err != nil {
			return err
		}
	}
	*last = *row
	w.err = w.addRow(&row.Key, row.Kind, payload)
	return w.err
}

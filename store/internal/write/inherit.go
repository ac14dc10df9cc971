package write

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/examine"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

const (
	// MaxOwnExtents is how many extents an entry that inherits may hold itself.
	MaxOwnExtents = 16

	// GatherAt is how many of the smallest packs a writer copies rather than inherits.
	// An append looks at each pack that it inherits, so without that the time taken
	// by small appends would grow with the square of their number.
	GatherAt = 64
)

// Inherit makes the entries that this writer commits keep all of e's packets
// too. It returns [flic.ErrNotFound] if e has been removed, and [flic.ErrVerify]
// if a quick look shows that any of those packets is lost.
func (w *Writer) Inherit(e *catalogue.Entry) error {
	c, files, err := w.secure(e)
	if err != nil {
		return err
	}
	kept, err := w.gather(c.Usage(), files)
	if backend.Lost(err) {
		return catalogue.DamageTo(e.Ref(), err)
	}
	if err != nil {
		return err
	}
	w.used.Merge(kept)
	w.inherits = true
	for _, id := range c.Members[0].Lists {
		list := c.Lists[id]
		known := slices.ContainsFunc(w.lists, func(other *catalogue.List) bool { return other.ID == id })
		allKept := len(pack.UsageOf(list.Extents).Without(kept)) == 0
		if allKept && !known && !list.Worn {
			w.lists = append(w.lists, list)
		}
	}
	return nil
}

// secure pins the packs of e, and takes a quick look at them.
func (w *Writer) secure(e *catalogue.Entry) (c *catalogue.Census, _ pack.Files, _ error) {
	if w.err != nil {
		return nil, nil, w.err
	}
	var l *ledger.Ledger
	var used pack.Usage
	err := w.store.Update(w.ctx, func(ctx context.Context, u *core.Update) (err error) {
		if c, err = catalogue.CensusOf(ctx, w.store.Backend, e.Ref()); err != nil {
			return err
		}
		if !u.Ledger.Has(e.Ref()) || hasOtherRoot(c.Members[0], e) {
			return w.store.NotFound(e)
		}
		l, used = u.Ledger, c.Usage()
		w.err = w.pin(ctx, used.Packs()...)
		return w.err
	})
	if err != nil {
		return nil, nil, err
	}
	// The pins keep the packs as they are, so the lock is not needed to read them.
	x := examine.New(w.store)
	if err := x.Examine(w.ctx, l, used, examine.Quick); err != nil {
		return nil, nil, err
	}
	for _, losses := range c.Losses(x.Lacks) {
		return nil, nil, catalogue.DamageTo(e.Ref(), losses[0].Cause)
	}
	maps.Copy(w.out.records, x.ChangedRecords(used))
	return c, x.Files, nil
}

// Disown makes the entries that this writer commits do without a packet that it has
// inherited. Call it after the last Put, which might have needed that packet.
func (w *Writer) Disown(hash flic.Hash) error {
	if w.err == nil {
		w.err = w.out.flush(w.ctx) // the row may be one that was gathered
	}
	if w.err != nil {
		return w.err
	}
	rec, packet, err := w.find(&hash, &w.compare)
	if packet == nil {
		return err
	}
	row := pack.Usage{}
	row.AddSlot(rec.Pack, rec.Slot)
	w.used, w.out.rows = w.used.Without(row), w.out.rows.Without(row)
	w.lists = slices.DeleteFunc(w.lists, func(l *catalogue.List) bool { return pack.UsageOf(l.Extents)[rec.Pack].Has(rec.Slot) })
	return nil
}

// gather copies the rows of inherited that are in the smallest packs, if those
// are many, and returns what is left to inherit. The packs must be pinned.
func (w *Writer) gather(inherited pack.Usage, files pack.Files) (pack.Usage, error) {
	small := slices.DeleteFunc(inherited.Packs(), func(id pack.ID) bool { return files[id].Size >= w.store.TinySize()/16 })
	if len(small) < GatherAt {
		return inherited, nil
	}
	needless := pack.Usage{}
	for _, id := range small {
		w.err = w.out.makeRoom(w.ctx, inherited[id].Count())
		if w.err != nil {
			return nil, w.err
		}
		var last pack.Row
		err := pack.ScanSlots(w.ctx, w.store.Backend, id, inherited[id], func(r *pack.Reader, row *pack.Row) error {
			if row.Kind != pack.Packet {
				// A copy of an alias that was overridden would count again.
				newest, _, err := w.find(&row.Key, &w.compare)
				if err != nil {
					return err
				}
				if newest.Pack != id || newest.Slot != row.Slot {
					if inherited[newest.Pack].Has(newest.Slot) {
						needless.AddSlot(id, row.Slot)
					}
					return nil
				}
			}
			needless.AddSlot(id, row.Slot)
			return w.copyRow(r, row, &last)
		})
		if err != nil {
			return nil, err
		}
	}
	return inherited.Without(needless), nil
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

// holding returns the extents and the lists that together cover what the writer
// uses. Where the extents would be too many it writes them as a list, which takes
// in each inherited list that is not twice as long. So an entry names few lists,
// and an extent is written few times. It needs the lock.
func (w *Writer) holding(ctx context.Context) (catalogue.Holding, error) {
	notIn := func(lists []*catalogue.List) []pack.Extent {
		shared := pack.Usage{}
		for _, l := range lists {
			shared.Add(l.Extents...)
		}
		return w.used.Without(shared).Extents()
	}
	h := catalogue.Holding{Extents: notIn(w.lists)}
	if w.inherits && len(h.Extents) > MaxOwnExtents {
		keep, length := len(w.lists), len(h.Extents)
		for keep > 0 && len(w.lists[keep-1].Extents) < 2*length {
			keep--
			length += len(w.lists[keep].Extents)
		}
		list := &catalogue.List{ID: catalogue.ListID(rand.Uint64()), Extents: notIn(w.lists[:keep])}
		size, err := list.Save(ctx, w.store.Backend)
		if err != nil {
			return h, err
		}
		w.stored += size
		w.lists = append(w.lists[:keep], list)
		h.Extents = nil
	}
	for _, l := range w.lists {
		h.Lists = append(h.Lists, l.ID)
	}
	return h, nil
}

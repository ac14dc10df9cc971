package write

import (
	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/index"
)

// BuildOn lets [Writer.Keep] take packets from e. It fails as [Writer.Inherit] does.
// It is for package producer.
func (w *Writer) BuildOn(e *catalogue.Entry) error {
	c, _, err := w.secure(e)
	if err == nil {
		w.offer = c.Usage()
	}
	return err
}

// Keep is Put for a key, a hash or an alias, that the entry given to [Writer.BuildOn] has.
// It does not read the packet. It reports whether that entry has the key. It is for
// package producer.
func (w *Writer) Keep(key flic.Hash) (kept bool, err error) {
	if w.err != nil {
		return false, w.err
	}
	w.found, err = w.views.Lookup(w.ctx, &w.view, &key, w.found[:0], w.page[:])
	if err != nil {
		return false, err
	}
	for _, rec := range w.found {
		if !w.offer[rec.Pack].Has(rec.Slot) {
			continue
		}
		isIt, err := w.hasKey(rec, &key)
		if backend.IgnoreLoss(err) != nil {
			return false, err
		}
		if isIt {
			w.used.AddSlot(rec.Pack, rec.Slot)
			return true, nil
		}
	}
	return false, nil
}

// hasKey looks at a stored row, since the index holds only the start of its key.
func (w *Writer) hasKey(rec index.Record, key *flic.Hash) (bool, error) {
	p, err := w.packs.Get(w.ctx, rec.Pack)
	if err != nil {
		return false, err
	}
	defer p.Release()
	position, err := p.Find(w.ctx, rec.Slot, &w.row, w.page[:])
	return position >= 0 && w.row.Key == *key, err
}

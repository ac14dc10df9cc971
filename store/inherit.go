package store

import (
	"context"
	"maps"
	"slices"

	"github.com/flic-icn/flic/store/internal/ledger"
)

// Inherit makes the entries that this writer commits keep all of e's packets
// too. It returns [flic.ErrNotFound] if e has been removed, and [flic.ErrVerify]
// if a [Quick] look shows that any of those packets is lost.
func (w *Writer) Inherit(e *Entry) error {
	if w.err != nil {
		return w.err
	}
	var c *census
	var l *ledger.Ledger
	err := w.store.update(w.ctx, func(ctx context.Context, u *update) (err error) {
		if l = u.ledger; !l.Has(e.ref()) {
			return u.notFound(e)
		}
		if c, err = u.censusOf(ctx, e.ref()); err != nil {
			return err
		}
		if m := c.members[0]; m.loss == nil && m.root != e.Root {
			return u.notFound(e)
		}
		w.err = w.pin(ctx, slices.Collect(maps.Keys(c.usage(c.members)))...)
		return w.err
	})
	if err != nil {
		return err
	}
	// The pins keep the packs as they are, so the lock is not needed to read them.
	x := w.store.newExaminer()
	r, err := x.examineCensus(w.ctx, l, Quick, c)
	if err != nil {
		return err
	}
	m := c.members[0]
	if losses := r.lost[m]; losses != nil {
		return damageTo(m.Ref, losses[0].cause)
	}
	maps.Copy(w.records, x.changedRecords(r.used))
	kept, err := w.gather(r.used, x.files)
	if lost(err) {
		return damageTo(m.Ref, err)
	} else if err != nil {
		return err
	}
	w.used.merge(kept)
	w.inherits = true
	for _, id := range m.lists {
		l := c.lists[id]
		known := slices.ContainsFunc(w.lists, func(other *list) bool { return other.id == id })
		if !l.worn && !known && len(usageOf(l.extents).without(kept)) == 0 {
			w.lists = append(w.lists, l)
		}
	}
	return nil
}

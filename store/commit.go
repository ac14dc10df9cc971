package store

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/ledger"
)

// Commit makes the packets durable and then publishes the entries, all or none,
// each of which keeps everything that this writer has Put or inherited. If one of
// them exists it returns [ErrExists], and may be called again.
func (w *Writer) Commit(entries ...*Entry) error {
	return w.commit(entries, func(ctx context.Context, u *update) error { return u.checkAbsent(ctx, entries) })
}

// CommitAfter is like Commit, but returns [ErrConflict] unless prev is still
// the latest entry of e's name. A nil prev means that the name must not exist.
func (w *Writer) CommitAfter(prev, e *Entry) error {
	return w.commit([]*Entry{e}, func(ctx context.Context, u *update) error {
		same := prev == nil
		for latest := range u.ledger.History(e.Name) {
			if same = prev != nil && latest.Version == prev.Version; same {
				m, err := u.loadMember(ctx, entryFile(latest))
				if err != nil {
					return err
				} else if m.loss != nil {
					return damageTo(latest, m.loss)
				}
				same = m.root == prev.Root
			}
			break
		}
		if !same {
			return fmt.Errorf("%s: %w", e.Name, ErrConflict)
		}
		return u.checkAbsent(ctx, []*Entry{e})
	})
}

// Replace is like Commit, but e takes the place of an entry with the same name,
// version and root, or of one that is lost. The damaged packets that only that
// one used are dropped. It is how copying a version again repairs it.
func (w *Writer) Replace(e *Entry) error {
	var old *census
	err := w.commit([]*Entry{e}, func(ctx context.Context, u *update) (err error) {
		if old, err = u.censusOf(ctx, e.ref()); err != nil {
			return err
		}
		if m := old.members[0]; m.loss == nil && m.root != e.Root {
			return fmt.Errorf("%s: %w, with another root", e, ErrExists)
		}
		if u.ledger.Has(e.ref()) {
			u.edit.Set(ledger.Garbage, true)
		}
		return nil
	})
	if err != nil {
		return err
	}
	// The slots that were reused are known to be good.
	dropped := slices.Collect(maps.Keys(old.usage(old.members).without(w.used)))
	if len(dropped) == 0 {
		return nil
	}
	files, err := w.store.statPacks(w.ctx, dropped...)
	if err != nil {
		return err
	}
	x := w.store.newExaminer()
	x.look(nil, files)
	if err := x.readAll(w.ctx, slices.Collect(maps.Keys(files))); err != nil || len(x.badPacks()) == 0 {
		return err
	}
	return w.store.update(w.ctx, func(ctx context.Context, u *update) error { return u.scrub(ctx, x.badPacks()) })
}

func (u *update) checkAbsent(ctx context.Context, entries []*Entry) error {
	seen := map[Ref]bool{}
	for _, e := range entries {
		// A file counts too, in case the ledger is older than the catalogue.
		files, err := u.backend.Stat(ctx, catalogueDir, []string{e.file()})
		if err != nil {
			return err
		}
		if len(files) > 0 || seen[e.ref()] || u.ledger.Has(e.ref()) {
			return fmt.Errorf("%s: %w", e, ErrExists)
		}
		seen[e.ref()] = true
	}
	return nil
}

// commit publishes entries if check, which runs under the lock, allows it.
func (w *Writer) commit(entries []*Entry, check func(context.Context, *update) error) error {
	for _, e := range entries {
		if strings.Contains(e.Name, "\x00") || len(e.Name) > maxName {
			return fail.Invalid("%.100q is not a name for an entry, which has at most %d bytes and no zero byte", e.Name, maxName)
		}
	}
	if w.err == nil {
		w.err = w.seal()
	}
	if w.err != nil || w.waitSealed() != nil {
		return w.err
	}
	return w.store.update(w.ctx, func(ctx context.Context, u *update) error {
		if err := check(ctx, u); err != nil {
			return err
		}
		if w.err = w.index(ctx, u); w.err == nil {
			w.err = w.publish(ctx, u, entries)
		}
		return w.err
	})
}

// publish writes the entries, and then the ledger that makes them count. Before
// that the ledger says that they do not, so that files which a crash leaves
// cannot be taken for ones that an old ledger never knew.
func (w *Writer) publish(ctx context.Context, u *update, entries []*Entry) error {
	extents, lists, err := w.describe(ctx)
	if err != nil {
		return err
	}
	for _, e := range entries {
		if !u.ledger.Has(e.ref()) {
			u.edit.Withdraw(e.ref())
		}
	}
	u.setPacks(w.records)
	if err := u.save(ctx); err != nil {
		return err
	}
	clear(w.records)
	for _, e := range entries {
		e.extents, e.lists, e.worn = extents, lists, false
		file := e.marshal()
		if len(file) > maxEntryFile {
			return fail.Invalid("the entry of %v would have %d bytes, and the limit is %d", e, len(file), maxEntryFile)
		}
		if err := backend.Save(ctx, u.backend, e.file(), backend.Replace, file); err != nil {
			return err
		}
		w.stored += int64(len(file))
		u.edit.Add(e.ref())
	}
	return u.save(ctx)
}

// index adds the writer's rows to the index.
func (w *Writer) index(ctx context.Context, u *update) error {
	v, err := u.completeView(ctx, w.view, w.inherits)
	if err != nil {
		return err
	}
	if err = w.extend(ctx, v); lost(err) { // perhaps a run that was to be merged
		if v, err = u.rebuiltView(ctx); err == nil {
			err = w.extend(ctx, v)
		}
	}
	return err
}

// extend adds the writer's rows to the index of v, and releases v.
func (w *Writer) extend(ctx context.Context, v *view) error {
	defer v.release()
	if v.epoch != w.epoch {
		// The index was rebuilt from the catalogue, so it may lack the rows that
		// were reused, and GC may have taken the lists. Had the lease lapsed, it
		// may have taken packs too.
		w.resetAdded()
		w.lists = nil
		loss, err := w.store.indexRows(ctx, w.added, w.used)
		if err != nil {
			return err
		} else if loss != nil {
			return fail.Verify("packets to be published are no longer in the store (%w); publish again", loss)
		}
	}
	w.unlisted = nil // from here on, other writers may come to use them
	grown, err := w.store.extendIndex(ctx, v, w.added.Sources(), w.newest)
	if err != nil {
		return err
	}
	w.stored += grown
	next, err := w.store.openView(ctx, v)
	if err != nil {
		return err
	}
	w.view.release()
	w.view, w.epoch, w.newest = next, next.epoch, next.newest
	w.resetAdded()
	return nil
}

func (w *Writer) resetAdded() {
	w.added.Close()
	w.added = index.NewBuilder(w.lease.Scratch())
}

package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/index"
)

// Commit makes the packets durable and then publishes the entries, each of
// which keeps everything that this writer has Put or inherited. If one of them
// exists it publishes none and returns [ErrExists], and may be called again.
func (w *Writer) Commit(entries ...*Entry) error {
	return w.commit(entries, 0, func(ctx context.Context) error { return w.store.checkAbsent(ctx, entries) })
}

// CommitAfter is like Commit, but returns [ErrConflict] unless prev is still
// the latest entry of e's name. A nil prev means that the name must not exist.
func (w *Writer) CommitAfter(prev, e *Entry) error {
	return w.commit([]*Entry{e}, 0, func(ctx context.Context) error {
		latest, err := w.store.Latest(ctx, e.Name)
		if err != nil && !errors.Is(err, flic.ErrNotFound) {
			return err
		}
		if (latest == nil) != (prev == nil) || prev != nil && (latest.Version != prev.Version || latest.Root != prev.Root) {
			return fmt.Errorf("%s: %w", e.Name, ErrConflict)
		}
		return w.store.checkAbsent(ctx, []*Entry{e})
	})
}

// Replace is like Commit, but e takes the place of an entry with the same name,
// version and root, and the damaged packets that only that one used are
// dropped. It is how mirroring a version again repairs it.
func (w *Writer) Replace(e *Entry) error {
	var old *Entry
	err := w.commit([]*Entry{e}, backend.Replace, func(ctx context.Context) (err error) {
		if old, err = w.store.loadEntry(ctx, e.file()); lost(err) {
			return nil
		} else if err == nil && old.Root != e.Root {
			return fmt.Errorf("%s: %w, with another root", e, ErrExists)
		}
		return err
	})
	if err != nil || old == nil {
		return err
	}
	// A pack all of whose old slots were reused is known to be good.
	dropped := usageOf(old.extents)
	for id, was := range dropped {
		if w.used[id].covers(was) {
			delete(dropped, id)
		}
	}
	bad, err := w.store.damagedPacks(w.ctx, dropped)
	if err != nil || len(bad) == 0 {
		return err
	}
	return w.store.locked(w.ctx, func(ctx context.Context) error { return w.store.scrub(ctx, bad) })
}

func (s *Store) checkAbsent(ctx context.Context, entries []*Entry) error {
	seen := map[string]bool{}
	for _, e := range entries {
		file := e.file()
		if _, err := s.backend.Load(ctx, file, maxEntryFile); err == nil || seen[file] {
			return fmt.Errorf("%s: %w", e, ErrExists)
		} else if !missing(err) {
			return err
		}
		seen[file] = true
	}
	return nil
}

// commit publishes entries if check, which runs under the lock, allows it.
func (w *Writer) commit(entries []*Entry, mode backend.Mode, check func(context.Context) error) error {
	if w.err == nil {
		w.err = w.seal()
	}
	if w.err != nil || w.waitSealed() != nil {
		return w.err
	}
	return w.store.locked(w.ctx, func(ctx context.Context) error {
		if err := check(ctx); err != nil {
			return err
		}
		w.err = w.publish(ctx, entries, mode)
		return w.err
	})
}

func (w *Writer) publish(ctx context.Context, entries []*Entry, mode backend.Mode) error {
	s := w.store
	v, err := s.soundView(ctx, w.view)
	if err != nil {
		return err
	}
	h, err := w.index(ctx, v)
	if lost(err) { // perhaps a run that was to be merged
		if v, err = s.rebuiltView(ctx); err == nil {
			h, err = w.index(ctx, v)
		}
	}
	if err != nil {
		return err
	}
	extents := w.used.extents()
	for i, e := range entries {
		e.extents, e.worn = extents, false
		file := e.marshal()
		if err := backend.Save(ctx, s.backend, e.file(), mode, file); err != nil {
			if mode&backend.Replace == 0 {
				for _, e := range entries[:i+1] {
					_ = s.backend.Remove(ctx, e.file()) // one that stays is whole
				}
			}
			return err
		}
		w.stored += int64(len(file))
	}
	h.pending = false
	_ = s.saveHead(ctx, h) // readers of a pending head find the entries anyway
	return nil
}

// index adds the writer's rows to the index of v, and releases v.
func (w *Writer) index(ctx context.Context, v *view) (head, error) {
	defer v.release()
	if v.epoch != w.epoch {
		// The index was rebuilt from the catalogue, so it may lack the rows
		// that were reused. And had the lease lapsed, GC may have taken packs.
		w.resetAdded()
		_, loss, err := w.store.indexRows(ctx, w.added, w.used)
		if err != nil {
			return head{}, err
		} else if loss != nil {
			return head{}, fail.Verify("packets to be published are no longer in the store (%w); publish again", loss)
		}
	}
	w.unlisted = nil // from here on, other writers may come to use them
	h, grown, err := w.store.extendIndex(ctx, v, w.added.Sources(), w.newest)
	if err != nil {
		return h, err
	}
	w.stored += grown
	next, err := w.store.openView(ctx, v)
	if err != nil {
		return h, err
	}
	w.view.release()
	w.view, w.epoch, w.newest = next, next.epoch, next.newest
	w.resetAdded()
	return h, nil
}

func (w *Writer) resetAdded() {
	w.added.Close()
	w.added = index.NewBuilder(w.lease.Scratch())
}

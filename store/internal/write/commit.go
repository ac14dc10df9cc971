package write

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/maintain"
)

// The errors of a commit that may be tried again.
var (
	ErrExists   = errors.New("already published")
	ErrConflict = errors.New("changed by another publisher meanwhile")
)

const maxName = 256 << 10

// Commit makes the packets durable and then publishes the entries, all or none,
// each of which keeps everything that this writer has Put or inherited. If one of
// them exists it returns [ErrExists], and may be called again.
func (w *Writer) Commit(entries ...*catalogue.Entry) error {
	return w.commit(entries, func(ctx context.Context, u *core.Update) error { return w.checkAbsent(ctx, u.Ledger, entries...) })
}

// CommitAfter is like Commit, but returns [ErrConflict] unless prev is still
// the latest entry of e's name. A nil prev means that the name must not exist.
func (w *Writer) CommitAfter(prev, e *catalogue.Entry) error {
	return w.commit([]*catalogue.Entry{e}, func(ctx context.Context, u *core.Update) error {
		same, err := w.isLatest(ctx, u.Ledger, e.Name, prev)
		if err != nil {
			return err
		}
		if !same {
			return fmt.Errorf("%s: %w", e.Name, ErrConflict)
		}
		return w.checkAbsent(ctx, u.Ledger, e)
	})
}

// isLatest reports whether e is the latest entry of name or, if e is nil, that there is none.
func (w *Writer) isLatest(ctx context.Context, l *ledger.Ledger, name string, e *catalogue.Entry) (bool, error) {
	for latest := range l.History(name) {
		if e == nil || latest.Version != e.Version {
			return false, nil
		}
		m, err := catalogue.LoadMember(ctx, w.store.Backend, latest)
		if err != nil {
			return false, err
		}
		if m.Loss != nil {
			return false, catalogue.DamageTo(latest, m.Loss)
		}
		return m.Root == e.Root, nil
	}
	return e == nil, nil
}

// Replace is like Commit, but e takes the place of an entry with the same name,
// version and root, or of one that is lost. The damaged packets that only that
// one used are dropped. It is how copying a version again repairs it.
func (w *Writer) Replace(e *catalogue.Entry) error {
	var old *catalogue.Census
	err := w.commit([]*catalogue.Entry{e}, func(ctx context.Context, u *core.Update) (err error) {
		if old, err = catalogue.CensusOf(ctx, w.store.Backend, e.Ref()); err != nil {
			return err
		}
		if hasOtherRoot(old.Members[0], e) {
			return fmt.Errorf("%s: %w, with another root", e, ErrExists)
		}
		if u.Ledger.Has(e.Ref()) {
			u.Edit.Set(ledger.Garbage, true)
		}
		return nil
	})
	if err != nil {
		return err
	}
	// The rows that were reused are known to be good.
	return maintain.New(w.store).Scrub(w.ctx, old.Usage().Without(w.used))
}

func hasOtherRoot(m *catalogue.Member, e *catalogue.Entry) bool {
	return m.Loss == nil && m.Root != e.Root
}

func (w *Writer) checkAbsent(ctx context.Context, l *ledger.Ledger, entries ...*catalogue.Entry) error {
	seen := map[ledger.Ref]bool{}
	for _, e := range entries {
		// A file counts too, in case the ledger is older than the catalogue.
		files, err := w.store.Backend.Stat(ctx, catalogue.Dir, []string{catalogue.File(e.Ref())})
		if err != nil {
			return err
		}
		if len(files) > 0 || seen[e.Ref()] || l.Has(e.Ref()) {
			return fmt.Errorf("%s: %w", e, ErrExists)
		}
		seen[e.Ref()] = true
	}
	return nil
}

// commit publishes entries if check, which runs under the lock, allows it.
func (w *Writer) commit(entries []*catalogue.Entry, check func(context.Context, *core.Update) error) error {
	for _, e := range entries {
		if strings.Contains(e.Name, "\x00") || len(e.Name) > maxName {
			return fail.Invalid("%.100q is not a name for an entry, which has at most %d bytes and no zero byte", e.Name, maxName)
		}
	}
	if w.err == nil {
		w.err = w.out.flush(w.ctx)
	}
	if w.err != nil {
		return w.err
	}
	w.used.Merge(w.out.rows)
	return w.store.Update(w.ctx, func(ctx context.Context, u *core.Update) error {
		if err := check(ctx, u); err != nil {
			return err
		}
		w.err = u.CheckLasting(ctx, w.used)
		if w.err == nil {
			w.err = w.index(ctx, u.Ledger)
		}
		if w.err == nil {
			w.err = w.publish(ctx, u, entries)
		}
		return w.err
	})
}

// publish writes the entries, and then the ledger that makes them count. Before
// that the ledger says that they do not, so that files which a crash leaves
// cannot be taken for ones that an old ledger never knew.
func (w *Writer) publish(ctx context.Context, u *core.Update, entries []*catalogue.Entry) error {
	holding, err := w.holding(ctx)
	if err != nil {
		return err
	}
	for _, e := range entries {
		if u.Ledger.Has(e.Ref()) {
			u.Edit.AddUsage(u.Ledger, w.used) // an entry that replaces another counts at once
		} else {
			u.Edit.Withdraw(e.Ref())
		}
	}
	u.Edit.SetPacks(w.out.records)
	if err := u.Save(ctx); err != nil {
		return err
	}
	clear(w.out.records)
	for _, e := range entries {
		size, err := catalogue.Save(ctx, w.store.Backend, e, holding)
		if err != nil {
			return err
		}
		w.stored += size
		u.Edit.Add(e.Ref())
	}
	if len(entries) > 0 {
		u.Edit.AddUsage(u.Ledger, w.used)
	}
	return u.Save(ctx)
}

// index adds the writer's rows to the index. It rebuilds that first if it is lost or older
// than the ledger or, for a writer that inherits rows, if it may lack some.
func (w *Writer) index(ctx context.Context, l *ledger.Ledger) error {
	v, err := w.store.SoundView(ctx, w.view)
	if err != nil {
		return err
	}
	lacksRows := v.Newest < l.NewestPack() || v.Partial && w.inherits
	if lacksRows {
		v.Release()
	} else if err := w.extend(ctx, v); !backend.Lost(err) { // perhaps a run that was to be merged
		return err
	}
	if v, err = w.store.RebuiltView(ctx); err != nil {
		return err
	}
	return w.extend(ctx, v)
}

// extend adds the writer's rows to the index of v, and releases v.
func (w *Writer) extend(ctx context.Context, v *index.View) error {
	defer v.Release()
	b := w.store.Backend
	if v.Epoch != w.epoch {
		// The index was rebuilt from the catalogue, so it may lack the rows that
		// were reused, and a collection may have taken the lists. Had the lease
		// lapsed, it may have taken packs too.
		w.resetAdded()
		w.lists = nil
		loss, err := w.added.AddRows(ctx, b, w.used)
		if err != nil {
			return err
		}
		if loss != nil {
			return fail.Verify("packets to be published are no longer in the store (%w); publish again", loss)
		}
	}
	w.out.unindexed = nil // from here on, other writers may come to use them
	grown, err := v.Extend(ctx, b, w.added, w.out.newest)
	if err != nil {
		return err
	}
	w.stored += grown
	next, err := index.OpenView(ctx, b, v)
	if err != nil {
		return err
	}
	w.view.Release()
	w.view, w.epoch, w.out.newest = next, next.Epoch, next.Newest
	w.resetAdded()
	return nil
}

func (w *Writer) resetAdded() {
	w.added.Close()
	w.added = index.NewBuilder(w.out.lease.Scratch())
}

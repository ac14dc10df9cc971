package core

import (
	"context"
	"errors"
	"slices"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
	"github.com/flic-icn/flic/store/internal/parallel"
)

// An Update is one turn at changing a store, under its lock.
type Update struct {
	Ledger    *ledger.Ledger // as it stands in the store
	Edit      ledger.Edit    // what Save is to make of it
	store     *Store
	saved     bool                // its last write of the ledger has succeeded
	unsettled map[ledger.Ref]bool // withdrawn versions whose file may yet appear
}

// Update runs fn under the lock, in a store that has the current format and a
// ledger. Edits that fn does not save are dropped.
func (s *Store) Update(ctx context.Context, fn func(context.Context, *Update) error) error {
	return s.Locked(ctx, func(ctx context.Context) error { return s.UpdateLocked(ctx, fn) })
}

// UpdateLocked is [Store.Update] for a caller who holds the lock.
func (s *Store) UpdateLocked(ctx context.Context, fn func(context.Context, *Update) error) error {
	defer s.updates.Add(1)
	u := &Update{store: s, Edit: ledger.Edit{}, unsettled: map[ledger.Ref]bool{}}
	if err := u.openLedger(ctx); err != nil {
		return err
	}
	if !u.Ledger.KnowsUsage() {
		used, err := s.DeriveUsage(ctx, u.Ledger)
		if err != nil {
			return err
		}
		if err := u.SaveUsage(ctx, used); err != nil {
			return err
		}
	}
	if err := u.settle(ctx, true); err != nil {
		return err
	}
	err := fn(ctx, u)
	if s.Disk != nil && !errors.Is(err, backend.ErrFull) {
		s.Disk.Reserve()
	}
	return err
}

// Updates counts those that this process has made, so that its readers need not ask
// the backend in order to learn of them.
func (s *Store) Updates() uint64 { return s.updates.Load() }

// openLedger loads the ledger. Where there is none, because the store has format
// 1 or has lost it, it makes one from what the store holds.
func (u *Update) openLedger(ctx context.Context) (err error) {
	s := u.store
	u.Ledger, err = s.LoadLedger(ctx)
	wasLost := backend.Lost(err)
	if u.Ledger != nil || err != nil && !wasLost {
		return err
	}
	u.Ledger = new(ledger.Ledger)
	if u.Edit, err = s.DeriveLedger(ctx); err != nil {
		return err
	}
	if wasLost {
		u.Edit.Set(ledger.Unconfirmed, true)
		if err := u.Save(ctx); err != nil {
			return err
		}
		s.notice("the ledger of store %s was lost, and has been made anew from the catalogue", s.Location)
		return nil
	}
	if err := u.migrate(ctx); err != nil {
		return err
	}
	s.notice("store %s has been upgraded from format 1 to format %d, which earlier releases cannot open", s.Location, Format)
	return nil
}

// Save makes the edits so far durable. Whether or not it succeeds, it begins a new edit.
func (u *Update) Save(ctx context.Context) error {
	if len(u.Edit) == 0 && u.Ledger.Generation() != 0 {
		return nil
	}
	edit := u.Edit
	u.Edit = ledger.Edit{}
	return u.save(ctx, edit)
}

func (u *Update) save(ctx context.Context, edit ledger.Edit) error {
	next, err := u.Ledger.Save(ctx, u.store.Backend, edit)
	u.saved = err == nil
	if err != nil {
		return err
	}
	u.Ledger = next
	u.store.recent.Store(next)
	return nil
}

// SaveUsage makes used the ledger's usage, unless the disk is full. It must be the only
// edit. Readers of a ledger that does not know its usage derive it for themselves.
func (u *Update) SaveUsage(ctx context.Context, used pack.Usage) error {
	u.Edit.SetUsage(u.Ledger, used)
	if err := u.Save(ctx); !errors.Is(err, backend.ErrFull) {
		return err
	}
	return nil
}

// Settle deletes the entry files that are not part of the store: those of a
// removal, and of a commit that did not finish. A version stays withdrawn in the
// ledger while a late request may bring its file back.
func (u *Update) Settle(ctx context.Context) error { return u.settle(ctx, false) }

// settle is Settle. Inherited says that an earlier update withdrew the versions. If that one
// died, it may have been creating any of their files.
func (u *Update) settle(ctx context.Context, inherited bool) error {
	withdrawn := slices.DeleteFunc(slices.Collect(u.Ledger.Withdrawn()), func(r ledger.Ref) bool { return u.unsettled[r] })
	if len(withdrawn) == 0 {
		return nil
	}
	if err := u.Fence(ctx); err != nil {
		return err
	}
	doubts, err := u.store.Backend.Doubts(ctx)
	if err != nil {
		return err
	}
	deleted, err := parallel.Collect(ctx, slices.Values(withdrawn), func(ctx context.Context, r ledger.Ref) (ledger.Ref, error) {
		return r, u.store.Backend.Remove(ctx, catalogue.File(r))
	})
	for _, r := range deleted {
		mayComeBack := doubts.MayCreate(catalogue.File(r)) || inherited && doubts.MayCreate("")
		if mayComeBack {
			u.unsettled[r] = true
		} else {
			u.Edit.Settle(r)
		}
	}
	return err
}

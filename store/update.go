package store

import (
	"context"
	"errors"

	"github.com/flic-icn/flic/store/internal/ledger"
)

// An update is one turn at changing a store, under its lock.
type update struct {
	*Store
	ledger *ledger.Ledger // as it stands in the store
	edit   ledger.Edit    // what save is to make of it
}

// update runs fn under the lock, in a store that has the current format and a
// ledger. Edits that fn does not save are dropped.
func (s *Store) update(ctx context.Context, fn func(context.Context, *update) error) error {
	return s.locked(ctx, func(ctx context.Context) error { return s.updateLocked(ctx, fn) })
}

// updateLocked is update for a caller who holds the lock.
func (s *Store) updateLocked(ctx context.Context, fn func(context.Context, *update) error) error {
	u := &update{Store: s, edit: ledger.Edit{}}
	if err := u.openLedger(ctx); err != nil {
		return err
	}
	if err := u.settle(ctx); err != nil {
		return err
	}
	err := fn(ctx, u)
	if s.disk != nil && !errors.Is(err, ErrFull) {
		s.disk.Reserve()
	}
	return err
}

// save makes the edits so far durable.
func (u *update) save(ctx context.Context) error {
	if len(u.edit) == 0 && u.ledger.Generation() != 0 {
		return nil
	}
	defer u.edits.Add(1)
	next, err := u.ledger.Save(ctx, u.backend, u.edit)
	if err != nil {
		return err
	}
	u.ledger, u.edit = next, ledger.Edit{}
	u.recent.Store(next)
	return nil
}

// settle deletes the entry files that are not part of the store: those of a
// removal, and of a commit that did not finish.
func (u *update) settle(ctx context.Context) error {
	return firstError(concurrently(ctx, u.ledger.Withdrawn(), func(ctx context.Context, v Ref) (Ref, error) {
		return v, u.backend.Remove(ctx, entryFile(v))
	}), u.edit.Settle)
}

// freeing runs do, whose purpose is to free space, so that it can work on a
// full disk. If there is no room it gives up the reserve and tries again, and
// then does the same with the index.
func (s *Store) freeing(ctx context.Context, do func(diskFull bool) error) error {
	err := do(false)
	if !errors.Is(err, ErrFull) {
		return err
	}
	if s.disk != nil {
		s.disk.Release()
	}
	if err = do(true); !errors.Is(err, ErrFull) {
		return err
	}
	if dropErr := s.locked(ctx, s.dropIndex); dropErr != nil {
		return err
	}
	return do(true)
}

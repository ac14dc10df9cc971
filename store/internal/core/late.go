package core

import (
	"context"
	"errors"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// This file keeps a store safe from requests that a server carries out after their maker
// has given up. See "Late requests" in docs/store-format.md.

// Fence voids any write of the ledger that an earlier holder of the lock has under way, by
// making a new revision unless this update has just made one. Call it before deleting a file that
// the ledger does not list, since that write might list it. It leaves the edit as it is.
func (u *Update) Fence(ctx context.Context) error {
	if u.saved || u.store.Disk != nil {
		return nil
	}
	err := u.save(ctx, ledger.Edit{})
	if errors.Is(err, backend.ErrFull) {
		return nil // only deleting can make room
	}
	return err
}

// CheckLasting fails if a collection that was given up on may yet take some rows out of
// their packs. It cannot take those that were in use all along.
func (u *Update) CheckLasting(ctx context.Context, rows pack.Usage) error {
	doubts, err := u.store.Backend.Doubts(ctx)
	for _, d := range doubts {
		id, isPack := pack.ParseName(d.Name)
		if isPack && !u.Ledger.Used(id).Covers(rows[id]) {
			return errors.New("packets to be published are being deleted from the store; publish again")
		}
	}
	return err
}

// MayFree reports whether files may be deleted for being unused, and if not says why.
func (u *Update) MayFree(ctx context.Context) (bool, error) {
	doubts, err := u.store.Backend.Doubts(ctx)
	if err != nil {
		return false, err
	}
	if err := doubts.AnyReplacement(); err != nil {
		u.store.notice("warning: no space is freed in store %s: %v", u.store.Location, err)
		return false, nil
	}
	return true, nil
}

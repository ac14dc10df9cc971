package core

import (
	"context"
	"errors"
	"slices"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// This file keeps a store safe from requests that a server carries out after their maker
// has given up. See "Late requests" in docs/store-format.md.

// Fence writes a new revision of the ledger, unless this update has just done so. Any write of
// the ledger that an earlier holder of the lock has under way then fails. Call it before deleting
// a file that the ledger does not list, since that write might list it. It saves no edits.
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

// CheckLasting fails if a collection that was given up on may yet take some of the rows out
// of their packs. It cannot take those that a version uses, since none has taken up an unused
// one since then.
func (u *Update) CheckLasting(ctx context.Context, rows pack.Usage) error {
	doubts, err := u.store.Backend.Doubts(ctx)
	if err != nil {
		return err
	}
	var doubtful []pack.ID
	for _, d := range doubts {
		id, isPack := pack.ParseName(d.Name)
		if isPack && rows[id] != nil {
			doubtful = append(doubtful, id)
		}
	}
	if len(doubtful) == 0 {
		return nil
	}
	// The ledger's usage will not do, since a collection cuts that down last of all.
	used, err := u.store.DeriveUsage(ctx, u.Ledger)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(doubtful, func(id pack.ID) bool { return !used[id].Covers(rows[id]) }) {
		return nil
	}
	// The next try must not be led to the same rows.
	if err := index.Rebuild(ctx, u.store.Backend, u.Ledger.NewestPack(), used); err != nil {
		return err
	}
	return errors.New("packets to be published are being deleted from the store; publish again")
}

// MayFree reports whether files may be deleted for being unused. They may not while a late
// entry or list could name them, and the user is then told so.
func (u *Update) MayFree(ctx context.Context) (bool, error) {
	doubts, err := u.store.Backend.Doubts(ctx)
	if err != nil {
		return false, err
	}
	if err := doubts.ReplacementIn(catalogue.Dir); err != nil {
		u.store.notice("warning: no space is freed in store %s: %v", u.store.Location, err)
		return false, nil
	}
	return true, nil
}

package store

import (
	"context"

	"github.com/flic-icn/flic/store/internal/ledger"
)

// openLedger loads the ledger. Where there is none, because the store has format
// 1 or has lost it, it makes one from what the store holds.
func (u *update) openLedger(ctx context.Context) (err error) {
	u.ledger, err = u.loadLedger(ctx, u.recent.Load())
	if u.ledger != nil || err != nil && !lost(err) {
		return err
	}
	wasLost := err != nil
	edit, err := u.deriveLedger(ctx)
	if err != nil {
		return err
	}
	u.ledger = new(ledger.Ledger)
	if !wasLost {
		if err = u.migrate(ctx, edit); err == nil {
			u.notice("store %s has been upgraded from format 1 to format %d, which earlier releases cannot open", u.location, formatVersion)
		}
		return err
	}
	u.edit = edit
	u.edit.Set(ledger.Unconfirmed, true)
	if err = u.save(ctx); err == nil {
		u.notice("the ledger of store %s was lost, and has been made anew from the catalogue", u.location)
	}
	return err
}

// migrate turns a store of format 1 into one of format 2, which adds only the
// ledger. The ledger is ignored until the format's file is replaced, so a crash
// before then means only starting again.
func (u *update) migrate(ctx context.Context, edit ledger.Edit) error {
	u.edit = edit
	if err := u.save(ctx); err != nil {
		return err
	}
	defer u.edits.Add(1)
	if err := u.saveFormat(ctx, formatVersion); err != nil {
		return err
	}
	u.migrated.Store(true)
	return nil
}

// deriveLedger returns the edit that makes a ledger of what the store holds.
func (s *Store) deriveLedger(ctx context.Context) (ledger.Edit, error) {
	c, err := s.takeCensus(ctx, nil)
	if err != nil {
		return nil, err
	}
	edit := ledger.Edit{}
	for _, m := range c.members {
		edit.Add(m.Ref)
	}
	for id := range c.usage(c.members) {
		edit.SetPack(id, ledger.Pack{})
	}
	edit.Set(ledger.Garbage, true)
	// Packs with no entry at all may be what is left after a removal, or after
	// the loss of the catalogue. Nothing here can tell which.
	if len(c.members) == 0 {
		packs, err := s.listPacks(ctx)
		if err != nil {
			return nil, err
		}
		edit.Set(ledger.Unconfirmed, len(packs) > 0)
	}
	names, err := s.keyNames(ctx)
	for _, name := range names {
		edit.SetKey(name, true)
	}
	return edit, err
}

package store

import (
	"context"
	"slices"
)

// A Depth says how hard to look for damage.
type Depth int

const (
	// Quick finds files that are missing, that have been written to since the
	// store wrote them, or in which damage was found before. It reads no other pack.
	Quick Depth = iota
	// Thorough reads every packet, and so also finds the decay of a disk.
	Thorough
)

// Damaged returns, newest first, the versions of name that have a file which is
// damaged or missing. It looks at one version, or at all if that is 0, and notes
// in the store what it has found.
func (s *Store) Damaged(ctx context.Context, name string, version uint64, depth Depth) (bad []uint64, err error) {
	l, err := s.currentLedger(ctx)
	if err != nil {
		return nil, err
	}
	refs := []Ref{{Name: name, Version: version}}
	if version == 0 {
		history, err := s.history(ctx, l, name)
		if err != nil {
			return nil, err
		}
		refs = slices.Collect(history)
	}
	// Packs are read without the lock. If they seem to show anything, it may be
	// the work of another process, so it counts only if it is so under the lock.
	x := s.newExaminer()
	if r, err := x.examine(ctx, l, depth, refs); err != nil || len(r.damaged()) == 0 && len(x.changedRecords(r.used)) == 0 {
		return nil, err
	}
	err = s.update(ctx, func(ctx context.Context, u *update) error {
		r, err := x.examine(ctx, u.ledger, depth, slices.DeleteFunc(refs, func(r Ref) bool { return !u.ledger.Has(r) }))
		if err != nil {
			return err
		}
		bad = r.damaged()
		u.setPacks(x.changedRecords(r.used))
		return u.save(ctx)
	})
	return bad, err
}

// DropDamaged removes e if it is damaged, and reports whether it did. The
// damaged packets go too, or are mended from good copies where other entries
// use them. Call it on older versions once their content is published again.
func (s *Store) DropDamaged(ctx context.Context, e *Entry) (dropped bool, err error) {
	x, refs := s.newExaminer(), []Ref{e.ref()}
	if r, err := x.examine(ctx, nil, Thorough, refs); err != nil || len(r.damaged()) == 0 {
		return false, err
	}
	err = s.update(ctx, func(ctx context.Context, u *update) error {
		if !u.ledger.Has(e.ref()) {
			return nil
		}
		if r, err := x.examine(ctx, nil, Thorough, refs); err != nil || len(r.damaged()) == 0 {
			return err
		}
		if err := u.withdraw(ctx, refs); err != nil {
			return err
		}
		dropped = true
		return u.scrub(ctx, x.badPacks())
	})
	return dropped, err
}

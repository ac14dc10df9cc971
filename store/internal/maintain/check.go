package maintain

import (
	"context"
	"slices"

	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/examine"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// findDamaged returns those of some versions that have lost something, if only a spare
// copy, and what all of them use. It looks at no other files than theirs.
func (k *Keeper) findDamaged(ctx context.Context, x *examine.Examiner, l *ledger.Ledger, depth examine.Depth, refs ...ledger.Ref) (bad []uint64, used pack.Usage, err error) {
	c, err := catalogue.CensusOf(ctx, k.store.Backend, refs...)
	if err != nil {
		return nil, nil, err
	}
	used = c.Usage()
	if err := x.Examine(ctx, l, used, depth); err != nil {
		return nil, nil, err
	}
	losses := c.Losses(x.Lacks)
	for _, m := range c.Members {
		if losses[m] != nil || c.IsWorn(m) {
			bad = append(bad, m.Version)
		}
	}
	return bad, used, nil
}

// Damaged returns those of some versions that have a damaged or missing file, and records
// in the store what it has found. L is a recent ledger, or nil.
func (k *Keeper) Damaged(ctx context.Context, l *ledger.Ledger, refs []ledger.Ref, depth examine.Depth) ([]uint64, error) {
	// Packs are read without the lock. If they seem to show anything, it may be
	// the work of another process, so it counts only if it is so under the lock.
	x := examine.New(k.store)
	bad, used, err := k.findDamaged(ctx, x, l, depth, refs...)
	if err != nil || len(bad) == 0 && len(x.ChangedRecords(used)) == 0 {
		return nil, err
	}
	err = k.update(ctx, func(ctx context.Context, s session) (err error) {
		refs = slices.DeleteFunc(refs, func(r ledger.Ref) bool { return !s.Ledger.Has(r) })
		if bad, used, err = k.findDamaged(ctx, x, s.Ledger, depth, refs...); err != nil {
			return err
		}
		s.Edit.SetPacks(x.ChangedRecords(used))
		return s.Save(ctx)
	})
	return bad, err
}

// DropDamaged removes a version if it is damaged, and reports whether it did.
func (k *Keeper) DropDamaged(ctx context.Context, r ledger.Ref) (dropped bool, err error) {
	x := examine.New(k.store)
	bad, _, err := k.findDamaged(ctx, x, nil, examine.Thorough, r)
	if len(bad) == 0 {
		return false, err
	}
	err = k.update(ctx, func(ctx context.Context, s session) error {
		if !s.Ledger.Has(r) {
			return nil
		}
		bad, _, err := k.findDamaged(ctx, x, nil, examine.Thorough, r)
		if len(bad) == 0 {
			return err
		}
		if err := s.remove(ctx, []ledger.Ref{r}); err != nil {
			return err
		}
		dropped = true
		return s.scrub(ctx, x.Damage())
	})
	return dropped, err
}

// Scrub reads the packs of some rows, and rids those packs of any damage where that loses
// nothing that a version uses.
func (k *Keeper) Scrub(ctx context.Context, rows pack.Usage) error {
	x := examine.New(k.store)
	if err := x.Examine(ctx, nil, rows, examine.Thorough); err != nil || len(x.Damage()) == 0 {
		return err
	}
	return k.update(ctx, func(ctx context.Context, s session) error { return s.scrub(ctx, x.Damage()) })
}

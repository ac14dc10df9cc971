package store

import (
	"context"
	"slices"

	"github.com/flic-icn/flic/store/internal/ledger"
)

// Remove deletes one version of name, or all of them if version is 0. Their
// packets stay until [Store.GC]. It works on a version that is damaged, and on
// a full disk.
func (s *Store) Remove(ctx context.Context, name string, version uint64) error {
	var refs []Ref // kept for a second try, by which they may have left the ledger
	return s.freeing(ctx, func(bool) error {
		return s.update(ctx, func(ctx context.Context, u *update) (err error) {
			if refs == nil {
				if refs, err = u.versionsOf(ctx, name, version); err != nil {
					return err
				}
			}
			return u.withdraw(ctx, refs)
		})
	})
}

// versionsOf returns what Remove is to delete, oldest first.
func (u *update) versionsOf(ctx context.Context, name string, version uint64) ([]Ref, error) {
	// Files count too, in case the ledger is older than the catalogue.
	files, err := u.history(ctx, nil, name)
	if err != nil {
		return nil, err
	}
	refs := slices.AppendSeq(slices.Collect(files), u.ledger.History(name))
	slices.SortFunc(refs, compareRefs)
	switch one := (Ref{Name: name, Version: version}); {
	case len(refs) == 0:
		return nil, u.notFound(name)
	case version == 0:
		return slices.Compact(refs), nil
	case !slices.Contains(refs, one):
		return nil, u.notFound(one)
	default:
		return []Ref{one}, nil
	}
}

// withdraw removes versions, from the ledger first. It takes few at a time, so
// that on a full disk their files make room for the next.
func (u *update) withdraw(ctx context.Context, refs []Ref) error {
	for batch := range slices.Chunk(refs, 64) {
		for _, r := range batch {
			u.edit.Withdraw(r)
		}
		u.edit.Set(ledger.Garbage, true)
		if err := u.save(ctx); err != nil {
			return err
		}
		if err := u.settle(ctx); err != nil {
			return err
		}
	}
	_ = u.save(ctx) // else the next update settles them again
	return nil
}

package maintain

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

// Remove deletes one version of name, or all of them if version is 0.
func (k *Keeper) Remove(ctx context.Context, name string, version uint64) error {
	var refs []ledger.Ref // kept for a second try, by which they may have left the ledger
	return k.freeing(ctx, func(bool) error {
		return k.update(ctx, func(ctx context.Context, s session) (err error) {
			if refs == nil {
				if refs, err = s.versionsOf(ctx, name, version); err != nil {
					return err
				}
			}
			return s.remove(ctx, refs)
		})
	})
}

// versionsOf returns what Remove is to delete, oldest first.
func (s session) versionsOf(ctx context.Context, name string, version uint64) ([]ledger.Ref, error) {
	// Files count too, in case the ledger is older than the catalogue.
	refs, err := catalogue.History(ctx, s.backend, name)
	if err != nil {
		return nil, err
	}
	refs = slices.AppendSeq(refs, s.Ledger.History(name))
	slices.SortFunc(refs, ledger.Ref.Compare)
	one := ledger.Ref{Name: name, Version: version}
	switch {
	case len(refs) == 0:
		return nil, s.store.NotFound(name)
	case version == 0:
		return slices.Compact(refs), nil
	case !slices.Contains(refs, one):
		return nil, s.store.NotFound(one)
	}
	return []ledger.Ref{one}, nil
}

// remove reads every entry to learn what the other versions use, and withdraws refs.
func (s session) remove(ctx context.Context, refs []ledger.Ref) error {
	all, err := s.takeCensus(ctx)
	if err != nil {
		return err
	}
	rest := all.Without(refs)
	kept, err := s.store.MayBeUsed(ctx, rest, s.Ledger)
	if err != nil {
		return err
	}
	// Where another version's entry is lost, kept may still have some of these.
	leaving := all.Usage().Without(rest.Usage())
	return s.withdraw(ctx, refs, kept.Without(leaving), leaving)
}

// withdraw removes versions, after which readers hand out only the slots in kept.
// Leaving are those that only the removed versions use.
func (s session) withdraw(ctx context.Context, refs []ledger.Ref, kept, leaving pack.Usage) error {
	hides, err := s.indexMayHide(ctx, kept)
	if err != nil {
		return err
	}
	if !hides {
		return s.unlist(ctx, refs, kept)
	}
	// Until the versions are gone, the index must lead to their rows as well. In a run
	// of their own, those crowd out nothing.
	if err := s.reindex(ctx, kept, leaving); err != nil {
		return err
	}
	if err := s.unlist(ctx, refs, kept); err != nil {
		return err
	}
	return s.reindex(ctx, kept)
}

// indexMayHide is [index.View.MayHide]. An index that is lost hides nothing, as it
// will be rebuilt.
func (s session) indexMayHide(ctx context.Context, kept pack.Usage) (bool, error) {
	v, err := index.OpenView(ctx, s.backend, nil)
	if err != nil {
		return false, backend.IgnoreLoss(err)
	}
	defer v.Release()
	hides, err := v.MayHide(ctx, kept)
	return hides || backend.Lost(err), backend.IgnoreLoss(err)
}

// unlist takes versions out of the ledger, and then deletes their entries. It takes few
// at a time, so that on a full disk their files make room for the next. The usage changes
// with the last of them, so that no version is listed without its packets.
func (s session) unlist(ctx context.Context, refs []ledger.Ref, kept pack.Usage) error {
	const atOnce = 64
	for len(refs) > 0 {
		batch := refs[:min(len(refs), atOnce)]
		refs = refs[len(batch):]
		if len(refs) == 0 {
			s.Edit.SetUsage(s.Ledger, kept)
		}
		err := s.saveWithdrawn(ctx, batch)
		if len(refs) == 0 && errors.Is(err, backend.ErrFull) {
			s.Edit.ForgetUsage()
			err = s.saveWithdrawn(ctx, batch)
		}
		if err != nil {
			return err
		}
		if err := s.Settle(ctx); err != nil {
			return err
		}
	}
	_ = s.Save(ctx) // else the next update settles them again
	return nil
}

func (s session) saveWithdrawn(ctx context.Context, refs []ledger.Ref) error {
	for _, r := range refs {
		s.Edit.Withdraw(r)
	}
	s.Edit.Set(ledger.Garbage, true)
	return s.Save(ctx)
}

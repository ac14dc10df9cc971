package maintain

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// Remove deletes versions, where 0 stands for all of a name. If nothing else goes wrong,
// it returns the errors for those that are not there.
func (k *Keeper) Remove(ctx context.Context, wanted ...ledger.Ref) error {
	var refs []ledger.Ref // kept for a second try, by which they may have left the ledger
	var absent []error
	err := k.freeing(ctx, func(bool) error {
		return k.update(ctx, func(ctx context.Context, s session) (err error) {
			if refs == nil {
				refs, absent, err = s.resolve(ctx, wanted)
			}
			if len(refs) == 0 {
				return err
			}
			return s.remove(ctx, refs)
		})
	})
	return cmp.Or(err, errors.Join(absent...))
}

// resolve returns the versions that Remove is to delete, in order of name and then oldest
// first, and the errors for those of wanted that match none.
func (s session) resolve(ctx context.Context, wanted []ledger.Ref) (refs []ledger.Ref, absent []error, err error) {
	for _, want := range wanted {
		// Files count too, in case the ledger is older than the catalogue.
		history, err := catalogue.History(ctx, s.backend, want.Name)
		if err != nil {
			return nil, nil, err
		}
		history = slices.AppendSeq(history, s.Ledger.History(want.Name))
		switch {
		case len(history) == 0:
			absent = append(absent, s.store.NotFound(want.Name))
		case want.Version == 0:
			refs = append(refs, history...)
		case slices.Contains(history, want):
			refs = append(refs, want)
		default:
			absent = append(absent, s.store.NotFound(want))
		}
	}
	slices.SortFunc(refs, ledger.Ref.Compare)
	return slices.Compact(refs), absent, nil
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

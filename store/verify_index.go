package store

import (
	"context"
	"errors"
	"os"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/pack"
)

// ensureIndex rebuilds the index if a file of it is missing and the store can be
// written. One that is damaged it leaves for Verify to report.
func (s *Store) ensureIndex(ctx context.Context) error {
	v, err := s.openView(ctx, nil)
	if missing(err) {
		_ = s.locked(ctx, func(ctx context.Context) error { // else each reader builds its own
			v, err = s.soundView(ctx, nil)
			return err
		})
	}
	if err == nil {
		v.release()
	}
	return ctx.Err()
}

// checkIndex reads the index, and checks that it leads to every row in use.
func (v *verifier) checkIndex(ctx context.Context) error {
	h, err := v.loadHead(ctx)
	if damaged(err) {
		v.note(headName, err)
	}
	if err != nil {
		return ignoreLoss(err)
	}
	var runs []index.Source
	for _, id := range h.runs {
		run, err := index.Open(ctx, v.backend, runName(id))
		if err == nil {
			defer run.Close()
			err = run.Check(ctx)
		}
		switch {
		case err == nil:
			runs = append(runs, run)
		case damaged(err):
			v.note(runName(id), err)
		case missing(err):
			// A commit has merged it, or else the index cannot be rebuilt here.
			if now, _ := v.loadHead(ctx); now.generation != h.generation {
				return v.checkIndex(ctx)
			}
		default:
			return err
		}
	}
	if len(runs) < len(h.runs) {
		return nil
	}
	return ignoreLoss(v.checkCoverage(ctx, runs))
}

// checkCoverage finds an index that is intact but lacks rows: one from an older
// backup, or one that was built while a pack was away.
func (v *verifier) checkCoverage(ctx context.Context, runs []index.Source) error {
	dir, err := os.MkdirTemp("", "flic-index-")
	if err != nil {
		// It is not wrapped, or a missing folder would pass for a lost file of the store.
		return errors.New("no room to check the index: " + err.Error())
	}
	defer func() { _ = os.RemoveAll(dir) }() // it is in the temporary directory
	wanted := index.NewBuilder(backend.NewScratch(dir))
	defer wanted.Close()
	if _, err := v.indexRows(ctx, wanted, v.used); err != nil {
		return err
	}
	absent := usage{}
	err = index.Missing(ctx, wanted.Sources(), runs, func(r index.Record) { absent.add(extent{r.Pack, uint32(r.Slot), 1}) })
	if err != nil || len(absent) == 0 {
		return err
	}
	errAbsent := errors.New("the index lacks packets that the store holds")
	losses := v.census.losses(v.census.members, func(id pack.ID, want slots) error {
		if want.meets(absent[id]) {
			return errAbsent
		}
		return nil
	})
	for _, m := range v.census.members {
		for _, l := range losses[m] {
			if errors.Is(l.cause, errAbsent) {
				v.note(headName, errAbsent, m.Ref)
			}
		}
	}
	return nil
}

package maintain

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
func (k *Keeper) ensureIndex(ctx context.Context) error {
	v, err := index.OpenView(ctx, k.store.Backend, nil)
	if backend.Missing(err) {
		_ = k.store.Locked(ctx, func(ctx context.Context) error { // else each reader builds its own
			v, err = k.store.SoundView(ctx, nil)
			return err
		})
	}
	if err == nil {
		v.Release()
	}
	return ctx.Err()
}

// checkIndex reads the index, and checks that it leads to every row in use.
func (v *verifier) checkIndex(ctx context.Context) error {
	h, err := index.LoadHead(ctx, v.store.Backend)
	if backend.Damaged(err) {
		v.blame(index.HeadFile, err)
	}
	if err != nil {
		return backend.IgnoreLoss(err)
	}
	var runs []index.Source
	for _, id := range h.Runs {
		run, err := index.Open(ctx, v.store.Backend, index.RunFile(id))
		if err == nil {
			defer run.Close()
			err = run.Check(ctx)
		}
		switch {
		case err == nil:
			runs = append(runs, run)
		case backend.Damaged(err):
			v.blame(index.RunFile(id), err)
		case backend.Missing(err):
			// A commit has merged it, or else the index cannot be rebuilt here.
			now, _ := index.LoadHead(ctx, v.store.Backend)
			if now.Generation != h.Generation {
				return v.checkIndex(ctx)
			}
		default:
			return err
		}
	}
	if len(runs) < len(h.Runs) {
		return nil
	}
	return backend.IgnoreLoss(v.checkCoverage(ctx, runs))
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
	if _, err := wanted.AddRows(ctx, v.store.Backend, v.used); err != nil {
		return err
	}
	absent := pack.Usage{}
	if err := index.Missing(ctx, wanted.Sources(), runs, func(r index.Record) { absent.AddSlot(r.Pack, r.Slot) }); err != nil {
		return err
	}
	v.blameAbsent(index.HeadFile, errors.New("the index lacks packets that the store holds"), absent)
	return nil
}

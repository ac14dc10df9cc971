package publish

import (
	"context"
	"crypto/sha256"
	"io"
	"sync"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/producer/internal/exclude"
	"github.com/flic-icn/flic/store"
)

// Snapshot publishes f as one stream, unless the last version is sound and holds
// that very stream with the same settings.
func (p *Publisher) Snapshot(ctx context.Context, plan *Plan, f *exclude.Filter) (*Result, error) {
	if plan.SameSettings {
		same, err := p.holds(ctx, plan, f)
		if err != nil {
			return nil, err
		}
		if same {
			return &Result{Item: plan.Last.Item, Unchanged: true}, nil
		}
	}
	return p.write(ctx, plan, func(v *version) error {
		ctx, cancel := context.WithCancel(ctx)
		r, w := io.Pipe()
		var packing sync.WaitGroup
		defer func() {
			cancel()
			_ = r.Close()
			packing.Wait()
		}()
		packing.Go(func() {
			totals, err := f.Pack(ctx, w, plan.Layers.Has(manifest.ArchiveTimes), folder.Memos{})
			v.Files, v.Links = totals.Files, totals.Links
			if err == nil {
				err = p.checkEmpty(plan, totals.Totals)
			}
			w.CloseWithError(err)
		})
		return p.putTree(ctx, v, &Input{publisher: p, ctx: ctx, r: r})
	})
}

// checkEmpty counts a folder as empty if it holds only folders, as the place
// where a disk should have been mounted may.
func (p *Publisher) checkEmpty(plan *Plan, totals archive.Totals) error {
	switch {
	case totals.Files+totals.Links > 0:
		return nil
	case plan.RefuseEmpty:
		return plan.ErrEmpty()
	}
	p.notice("warning: the snapshot holds no files")
	return nil
}

// holds reports whether the last version is sound, and its content is the snapshot of f.
func (p *Publisher) holds(ctx context.Context, plan *Plan, f *exclude.Filter) (bool, error) {
	t, err := plan.Keys.open(ctx, p.Store, plan.Last.Item)
	if err != nil {
		return false, nil //nolint:nilerr // publishing again is how it is mended
	}
	defer t.Close()
	old := plan.Last.Entry
	equals := func(_ context.Context, r io.Reader) (bool, error) {
		sum := sha256.New()
		_, err := io.Copy(sum, io.LimitReader(r, old.Size+1))
		return flic.Hash(sum.Sum(nil)) == old.SHA256, err
	}
	if plan.Layers.Framed() {
		last, err := t.Frames()
		if err != nil {
			return false, nil //nolint:nilerr // likewise
		}
		equals = last.Equals
	}

	r, w := io.Pipe()
	var packing sync.WaitGroup
	packing.Go(func() {
		_, err := f.Pack(ctx, w, plan.Layers.Has(manifest.ArchiveTimes), folder.Memos{})
		w.CloseWithError(err)
	})
	same, err := equals(ctx, &Input{publisher: p, ctx: ctx, r: r})
	_ = r.Close()
	packing.Wait()
	if !same || err != nil {
		return false, err
	}
	damaged, err := p.Store.Damaged(ctx, old.Name, old.Version, store.Thorough)
	return len(damaged) == 0, err
}

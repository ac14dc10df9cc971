package publish

import (
	"context"
	"crypto/sha256"
	"errors"
	"hash"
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
	old := plan.Last.Entry
	sum := &boundedSum{Hash: sha256.New(), limit: old.Size, progress: p.Progress}
	_, err := f.Pack(ctx, sum, plan.Layers.Has(manifest.ArchiveTimes), folder.Memos{})
	if errors.Is(err, errLonger) {
		return false, nil
	}
	if err != nil || flic.Hash(sum.Sum(nil)) != old.SHA256 {
		return false, err
	}
	damaged, err := p.Store.Damaged(ctx, old.Name, old.Version, store.Thorough)
	return len(damaged) == 0, err
}

var errLonger = errors.New("the stream is longer than the previous one")

// A boundedSum hashes a stream, and gives up once that has passed a limit.
type boundedSum struct {
	hash.Hash
	size, limit int64
	progress    func(int64)
}

func (s *boundedSum) Write(p []byte) (int, error) {
	s.size += int64(len(p))
	if s.size > s.limit {
		return 0, errLonger
	}
	if s.progress != nil {
		s.progress(s.size)
	}
	return s.Hash.Write(p)
}

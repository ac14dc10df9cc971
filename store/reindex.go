package store

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"time"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/pack"
)

// indexRows adds the rows of used to b, as far as they can be read. It returns
// the greatest ID, and what it found lost.
func (s *Store) indexRows(ctx context.Context, b *index.Builder, used usage) (newest pack.ID, loss, err error) {
	for id, want := range used.sorted() {
		newest = id
		err := s.scanSlots(ctx, id, want, func(_ *pack.Reader, row *pack.Row) error {
			return b.Add(ctx, index.Record{Prefix: index.Prefix(&row.Key), Pack: id, Slot: row.Slot})
		})
		if lost(err) {
			loss = err
		} else if err != nil {
			return 0, nil, err
		}
	}
	return newest, loss, nil
}

// reindex replaces the index by one of exactly the slots in used, and so
// begins a new epoch. It needs the lock.
func (s *Store) reindex(ctx context.Context, used usage) error {
	scratch, done, err := s.backend.Scratch()
	if err != nil {
		return err
	}
	defer done()
	h, err := s.buildIndex(ctx, used, scratch, s.backend)
	if err != nil {
		return err
	}
	if err := s.saveHead(ctx, h); err != nil {
		return err
	}
	return s.removeRuns(ctx, h.runs)
}

// buildIndex writes a run of the slots in used, and returns a head for it.
func (s *Store) buildIndex(ctx context.Context, used usage, scratch *backend.Dir, to backend.Creator) (h head, err error) {
	h = newHead()
	if len(used) == 0 {
		return h, nil
	}
	b := index.NewBuilder(scratch)
	defer b.Close()
	if h.newest, _, err = s.indexRows(ctx, b, used); err != nil {
		return h, err
	}
	h.runs = []uint64{rand.Uint64()}
	_, err = index.Write(ctx, to, runName(h.runs[0]), b.Sources()...)
	return h, err
}

// removeRuns deletes all runs but those in keep. It needs the lock.
func (s *Store) removeRuns(ctx context.Context, keep []uint64) error {
	for file, err := range s.backend.List(ctx, indexDir) {
		if err == nil && isNumbered(file.Name) && !slices.ContainsFunc(keep, func(id uint64) bool { return runName(id) == file.Name }) {
			err = s.backend.Remove(ctx, file.Name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// rebuild derives the index from the catalogue and the packs. It needs the lock.
func (s *Store) rebuild(ctx context.Context) error {
	used, _, err := s.usage(ctx)
	if err != nil {
		return err
	}
	return s.reindex(ctx, used)
}

// rebuiltView needs the lock.
func (s *Store) rebuiltView(ctx context.Context) (*view, error) {
	if err := s.rebuild(ctx); err != nil {
		return nil, err
	}
	return s.openView(ctx, nil)
}

// soundView is like openView, but rebuilds a lost index. It needs the lock.
func (s *Store) soundView(ctx context.Context, old *view) (*view, error) {
	v, err := s.openView(ctx, old)
	if lost(err) {
		return s.rebuiltView(ctx)
	}
	return v, err
}

// privateView builds an index in the temporary directory.
func (s *Store) privateView(ctx context.Context) (_ *view, err error) {
	v := &view{loaded: time.Now()}
	defer func() {
		if err != nil {
			v.release()
		}
	}()
	if v.private, err = os.MkdirTemp("", "flic-index-"); err != nil {
		return nil, err
	}
	if v.file, err = s.backend.Open(ctx, headName); err != nil && !missing(err) {
		return nil, err
	}
	used, _, err := s.usage(ctx)
	if err != nil {
		return nil, err
	}
	dir := backend.NewScratch(v.private)
	if v.head, err = s.buildIndex(ctx, used, dir, dir); err != nil {
		return nil, err
	}
	// Without a head, a removal cannot be announced.
	v.generation, v.pending = rand.Uint64(), true
	for _, id := range v.runs {
		run, err := index.Open(ctx, dir, runName(id))
		if err != nil {
			return nil, err
		}
		v.open = append(v.open, &openRun{Run: run})
	}
	return v, nil
}

// extendIndex adds sources to the index of v, merging the smallest runs with
// them, and marks the catalogue as about to change. It returns the new head and
// the growth in bytes, and needs the lock.
func (s *Store) extendIndex(ctx context.Context, v *view, sources []index.Source, newest pack.ID) (h head, grown int64, err error) {
	var n int64
	for _, source := range sources {
		n += source.Len()
	}
	h = v.head
	h.newest, h.pending = max(h.newest, newest), true
	if n == 0 {
		return h, 0, s.saveHead(ctx, h)
	}
	keep := len(v.open)
	for ; keep > 0 && index.Absorbs(n, v.open[keep-1].Run); keep-- {
		run := v.open[keep-1].Run
		sources, n, grown = append(sources, run), n+run.Len(), grown-run.Size()
	}
	id := rand.Uint64()
	size, err := index.Write(ctx, s.backend, runName(id), sources...)
	if err != nil {
		return h, 0, errors.Join(err, s.backend.Remove(ctx, runName(id)))
	}
	h.runs = append(slices.Clone(v.runs[:keep]), id)
	if err := s.saveHead(ctx, h); err != nil {
		return h, 0, err
	}
	for _, merged := range v.runs[keep:] {
		_ = s.backend.Remove(ctx, runName(merged)) // else GC does
	}
	return h, max(0, grown+size), nil
}

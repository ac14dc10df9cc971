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
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// indexRows adds the rows of used to b, as far as they can be read, and returns
// what it found lost.
func (s *Store) indexRows(ctx context.Context, b *index.Builder, used usage) (loss, err error) {
	for id, want := range used.sorted() {
		err := s.scanSlots(ctx, id, want, func(_ *pack.Reader, row *pack.Row) error {
			return b.Add(ctx, index.Record{Prefix: index.Prefix(&row.Key), Pack: id, Slot: row.Slot})
		})
		if lost(err) {
			loss = err
		} else if err != nil {
			return nil, err
		}
	}
	return loss, nil
}

// reindex replaces the index by one of exactly the slots in used, and so begins
// a new epoch. Newest is an ID that writers must exceed. It needs the lock.
func (s *Store) reindex(ctx context.Context, used usage, newest pack.ID) error {
	scratch, done := s.backend.Scratch()
	defer done()
	h, err := s.buildIndex(ctx, used, scratch, s.backend)
	if err != nil {
		return err
	}
	h.newest = max(h.newest, newest)
	if err := s.saveHead(ctx, h); err != nil {
		return err
	}
	return s.removeRuns(ctx, h.runs)
}

// buildIndex writes a run of the slots in used, and returns a head for it.
func (s *Store) buildIndex(ctx context.Context, used usage, scratch *backend.Dir, to backend.Creator) (head, error) {
	h := newHead()
	if len(used) == 0 {
		return h, nil
	}
	b := index.NewBuilder(scratch)
	defer b.Close()
	loss, err := s.indexRows(ctx, b, used)
	if err != nil {
		return h, err
	}
	h.newest, h.partial, h.runs = used.newest(), loss != nil, []uint64{rand.Uint64()}
	_, err = index.Write(ctx, to, runName(h.runs[0]), b.Sources()...)
	return h, err
}

// removeRuns deletes all runs but those in keep. It needs the lock.
func (s *Store) removeRuns(ctx context.Context, keep []uint64) error {
	for file, err := range s.backend.List(ctx, indexDir) {
		if err == nil && backend.IsNumbered(file.Name) && !slices.ContainsFunc(keep, func(id uint64) bool { return runName(id) == file.Name }) {
			err = s.backend.Remove(ctx, file.Name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// sweepIndex deletes the runs that killed processes left. It needs the lock.
func (s *Store) sweepIndex(ctx context.Context) error {
	h, err := s.loadHead(ctx)
	if err != nil {
		return ignoreLoss(err)
	}
	return s.removeRuns(ctx, h.runs)
}

// dropIndex deletes the index, to make room. It needs the lock.
func (s *Store) dropIndex(ctx context.Context) error {
	defer s.changes.Add(1)
	if err := s.backend.Remove(ctx, headName); err != nil {
		return err
	}
	return s.removeRuns(ctx, nil)
}

// indexSeemsSound reports whether the index has all its files, and nothing shows
// that it lacks rows. It reads only the head.
func (s *Store) indexSeemsSound(ctx context.Context, l *ledger.Ledger) (bool, error) {
	h, err := s.loadHead(ctx)
	if err != nil {
		return false, ignoreLoss(err)
	}
	var names []string
	for _, id := range h.runs {
		names = append(names, runName(id))
	}
	files, err := s.backend.Stat(ctx, indexDir, names)
	return len(files) == len(names) && !h.partial && h.newest >= l.NewestPack(), err
}

// toIndex returns the slots that an index should lead to. If it is not known what
// some entry uses, that may be any row of a pack that l, unless nil, has heard of.
func (s *Store) toIndex(ctx context.Context, c *census, l *ledger.Ledger) (usage, error) {
	used := c.usage(c.members)
	if c.complete() || l == nil {
		return used, nil
	}
	for id := range l.Packs() {
		err := s.withPack(ctx, id, func(r *pack.Reader) error {
			_, err := r.Scan(ctx, func(row *pack.Row) error {
				used.add(extent{id, uint32(row.Slot), 1})
				return nil
			})
			return err
		})
		if err = ignoreLoss(err); err != nil {
			return nil, err
		}
	}
	return used, nil
}

// reindexCensus is reindex for the whole catalogue. It needs the lock.
func (s *Store) reindexCensus(ctx context.Context, c *census, l *ledger.Ledger) error {
	used, err := s.toIndex(ctx, c, l)
	if err != nil {
		return err
	}
	var newest pack.ID
	if l != nil {
		newest = l.NewestPack()
	}
	return s.reindex(ctx, used, newest)
}

// readCatalogue takes a census with whatever ledger there is.
func (s *Store) readCatalogue(ctx context.Context) (*census, *ledger.Ledger, error) {
	l, err := s.optionalLedger(ctx)
	if err != nil {
		return nil, nil, err
	}
	c, err := s.takeCensus(ctx, l)
	return c, l, err
}

// rebuiltView derives the index from the catalogue and the packs. It needs the lock.
func (s *Store) rebuiltView(ctx context.Context) (*view, error) {
	c, l, err := s.readCatalogue(ctx)
	if err != nil {
		return nil, err
	}
	if err := s.reindexCensus(ctx, c, l); err != nil {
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

// completeView is like soundView, but also rebuilds an index that is older than
// the ledger or, for a writer that inherits rows, one that may lack some.
func (u *update) completeView(ctx context.Context, old *view, inherits bool) (*view, error) {
	v, err := u.soundView(ctx, old)
	if err != nil || v.newest >= u.ledger.NewestPack() && (!v.partial || !inherits) {
		return v, err
	}
	v.release()
	return u.rebuiltView(ctx)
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
	if v.file, err = s.backend.Open(ctx, headName); err != nil && !lost(err) {
		return nil, err
	}
	c, l, err := s.readCatalogue(ctx)
	if err != nil {
		return nil, err
	}
	used, err := s.toIndex(ctx, c, l)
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
// them. It returns the growth in bytes, and needs the lock.
func (s *Store) extendIndex(ctx context.Context, v *view, sources []index.Source, newest pack.ID) (grown int64, err error) {
	var n int64
	for _, source := range sources {
		n += source.Len()
	}
	h := v.head
	h.newest, h.pending = max(h.newest, newest), true
	if n == 0 {
		return 0, s.saveHead(ctx, h)
	}
	keep := len(v.open)
	for ; keep > 0 && index.Absorbs(n, v.open[keep-1].Run); keep-- {
		run := v.open[keep-1].Run
		sources, n, grown = append(sources, run), n+run.Len(), grown-run.Size()
	}
	id := rand.Uint64()
	size, err := index.Write(ctx, s.backend, runName(id), sources...)
	if err != nil {
		return 0, errors.Join(err, s.backend.Remove(ctx, runName(id)))
	}
	h.runs = append(slices.Clone(v.runs[:keep]), id)
	if err := s.saveHead(ctx, h); err != nil {
		return 0, err
	}
	for _, merged := range v.runs[keep:] {
		_ = s.backend.Remove(ctx, runName(merged)) // else GC does
	}
	return max(0, grown+size), nil
}

// addToIndex adds rows that are stored already. It needs the lock.
func (s *Store) addToIndex(ctx context.Context, rows usage) error {
	scratch, done := s.backend.Scratch()
	defer done()
	b := index.NewBuilder(scratch)
	defer b.Close()
	if loss, err := s.indexRows(ctx, b, rows); err != nil || loss != nil {
		return errors.Join(err, loss)
	}
	v, err := s.soundView(ctx, nil)
	if err != nil {
		return err
	}
	defer v.release()
	_, err = s.extendIndex(ctx, v, b.Sources(), rows.newest())
	return err
}

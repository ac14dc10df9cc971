package store

import (
	"context"
	"errors"
	"math/bits"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/nowait"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/index"
)

// A view is one revision of the index, open for lookups.
type view struct {
	refs
	head
	file    backend.File // the head's, if there is one
	open    []*openRun
	loaded  time.Time
	changes uint64 // Store.changes before it was loaded

	private string       // the folder of an index that only this process has
	probed  atomic.Int64 // the second, since loaded, of the last look for a head
}

// An openRun is shared by successive views.
type openRun struct {
	refs
	*index.Run
}

func (v *view) release() {
	if !v.leave() {
		return
	}
	for _, run := range v.open {
		if run.leave() {
			run.Close()
		}
	}
	if v.file != nil {
		v.file.Close()
	}
	if v.private != "" {
		_ = os.RemoveAll(v.private) // it is in the temporary directory
	}
}

// lookup is like [index.Run.Lookup].
func (v *view) lookup(ctx context.Context, prefix uint64, found []index.Record, buf []byte) (_ []index.Record, err error) {
	for _, run := range v.open {
		if found, err = run.Lookup(ctx, prefix, found, buf); err != nil {
			break
		}
	}
	return found, err
}

// expect is [index.Run.Expect] for all of the index.
func (v *view) expect(keys []flic.Hash, scratch []int64) []int64 {
	for _, run := range v.open {
		scratch = run.Expect(keys, scratch)
	}
	return scratch
}

// lookup appends the records for key to found. If v turns out to be broken, it
// trades it for a sound view.
func (s *Store) lookup(ctx context.Context, v *view, key *flic.Hash, found []index.Record, buf []byte) (*view, []index.Record, error) {
	for tries := 0; ; tries++ {
		all, err := v.lookup(ctx, index.Prefix(key), found, buf)
		if !lost(err) || tries == 3 {
			return v, all, err
		}
		next, err := s.replaceView(ctx, v, true)
		if err != nil {
			return v, found, err
		}
		v.release()
		v = next
	}
}

// openView opens the index as it stands, sharing runs with old, if not nil.
func (s *Store) openView(ctx context.Context, old *view) (*view, error) {
	for {
		file, err := s.backend.Open(ctx, headName)
		if err != nil {
			return nil, err
		}
		v := &view{file: file, loaded: time.Now()}
		if err = s.openRuns(ctx, v, old); err == nil {
			return v, nil
		}
		v.release()
		if !missing(err) {
			return nil, err
		}
		// A merge removes runs, but only after it has replaced the head.
		if h, herr := s.loadHead(ctx); herr != nil {
			return nil, herr
		} else if h.generation == v.generation {
			return nil, err
		}
	}
}

func (s *Store) openRuns(ctx context.Context, v, old *view) (err error) {
	if v.file.Size() > maxHeadFile {
		return backend.Oversized(headName)
	}
	b := make([]byte, v.file.Size())
	if err := v.file.ReadAt(ctx, b, 0); err != nil {
		return err
	}
	if v.head, err = parseHead(b); err != nil {
		return err
	}
	for _, id := range v.runs {
		if old != nil {
			if i := slices.Index(old.runs, id); i >= 0 && old.open[i].acquire() {
				v.open = append(v.open, old.open[i])
				continue
			}
		}
		run, err := index.Open(ctx, s.backend, runName(id))
		if err != nil {
			return err
		}
		v.open = append(v.open, &openRun{Run: run})
	}
	return nil
}

// stale reports whether the store may have changed since v was loaded.
func (s *Store) stale(ctx context.Context, v *view) bool {
	if v.changes != s.changes.Load() {
		return true
	}
	if v.file != nil {
		return v.file.Stale(ctx)
	}
	second := int64(time.Since(v.loaded) / time.Second)
	if v.probed.Swap(second) == second {
		return false
	}
	_, err := s.loadHead(ctx)
	return err == nil
}

// heldView returns the view that is loaded, if any, for the caller to release.
func (s *Store) heldView() *view {
	for {
		if v := s.view.Load(); v == nil || v.acquire() {
			return v
		}
	}
}

// currentView returns the newest view, for the caller to release.
func (s *Store) currentView(ctx context.Context) (*view, error) {
	v := s.heldView()
	if v != nil {
		if !s.stale(ctx, v) {
			return v, nil
		}
		v.release()
	}
	return s.replaceView(ctx, v, false)
}

// replaceView returns the view that follows old, for the caller to release.
// Broken says that a lookup in old found a run damaged or missing.
func (s *Store) replaceView(ctx context.Context, old *view, broken bool) (*view, error) {
	done, err := s.reload.take(ctx)
	if err != nil {
		return nil, err
	}
	defer done()
	changes := s.changes.Load()
	if v := s.view.Load(); v != old {
		if v != nil && !s.stale(ctx, v) {
			return s.heldView(), nil
		}
		old, broken = v, false
	}
	v, err := s.openView(ctx, old)
	if err == nil && broken && v.generation == old.generation {
		v.release()
		err = errBrokenIndex
	}
	if lost(err) {
		v, err = s.recoverView(ctx, old, broken)
	}
	if err != nil {
		return nil, err
	}
	v.changes = changes
	v.acquire()
	s.view.Store(v)
	if old == nil || old.epoch != v.epoch {
		s.packs.clear()
	}
	if old != nil {
		old.release()
	}
	return v, nil
}

var errBrokenIndex = fail.Verify("the index is damaged")

// recoverView rebuilds a lost index: in the store if that can be written, and
// otherwise for this process alone.
func (s *Store) recoverView(ctx context.Context, old *view, broken bool) (v *view, err error) {
	if nowait.Asked(ctx) {
		return nil, nowait.Err
	}
	err = s.locked(ctx, func(ctx context.Context) (err error) {
		// Another process may have been first.
		if v, err = s.soundView(ctx, nil); err != nil || !broken || v.generation != old.generation {
			return err
		}
		v.release()
		v, err = s.rebuiltView(ctx)
		return err
	})
	if err == nil || ctx.Err() != nil {
		return v, err
	}
	v, privateErr := s.privateView(ctx)
	if privateErr != nil {
		return nil, errors.Join(err, privateErr)
	}
	return v, nil
}

// indexGeneration is Generation for a store without a ledger. In format 1, every
// change to the catalogue replaces the head of the index.
func (s *Store) indexGeneration(ctx context.Context) (uint64, error) {
	v, err := s.currentView(ctx)
	if err != nil {
		return 0, err
	}
	defer v.release()
	if !v.pending {
		return v.generation, nil
	}
	// Whoever is changing the catalogue may die before saying that it is
	// done, so keep reporting changes, ever more rarely.
	return v.generation + uint64(bits.Len64(uint64(time.Since(v.loaded)/(250*time.Millisecond)))), nil
}

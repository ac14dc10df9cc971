package read

import (
	"context"
	"errors"
	"math/bits"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/nowait"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/pack"
)

// A view is one revision of the index, as readers hold it.
type view struct {
	*index.View
	freshness
}

// catalogueGeneration stands in for the ledger's generation in a store without one. In
// format 1, every change to the catalogue replaces the head of the index.
func (v *view) catalogueGeneration() uint64 {
	if !v.Pending {
		return v.Generation
	}
	// Whoever is changing the catalogue may die before saying that it is
	// done, so keep reporting changes, ever more rarely.
	return v.Generation + uint64(bits.Len64(uint64(time.Since(v.loaded)/(250*time.Millisecond))))
}

// Views holds the newest revision of the index, for cursors and writers.
type Views struct {
	// Packs are those that cursors have opened in the index's present epoch.
	Packs *pack.Cache

	store    *core.Store
	newEpoch func() // is called before anyone sees an epoch that differs from the last

	turn    *turn                // to replace newest
	newest  atomic.Pointer[view] // nil until needed
	expired atomic.Uint64
}

// Expire has the next caller load the index again.
func (vs *Views) Expire() { vs.expired.Add(1) }

func (vs *Views) expiries() uint64 { return vs.expired.Load() + vs.store.Updates() }

// Current returns the index as it is, for the caller to release.
func (vs *Views) Current(ctx context.Context) (*index.View, error) {
	v, err := vs.current(ctx, 0)
	if err != nil {
		return nil, err
	}
	return v.View, nil
}

// current returns the index as it was at most lag ago, for the caller to release.
func (vs *Views) current(ctx context.Context, lag time.Duration) (*view, error) {
	v := vs.newest.Load()
	if v != nil && !v.stale(ctx, vs.expiries(), lag) && v.Join() {
		return v, nil
	}
	return vs.reload(ctx, nil)
}

// Lookup appends the records for key to found. If *v turns out to be damaged, it trades
// it for a sound view.
func (vs *Views) Lookup(ctx context.Context, v **index.View, key *flic.Hash, found []index.Record, buf []byte) ([]index.Record, error) {
	for tries := 0; ; tries++ {
		all, err := (*v).Lookup(ctx, index.Prefix(key), found, buf)
		if err == nil || !backend.Lost(err) || tries == 3 {
			return all, err
		}
		next, err := vs.reload(ctx, *v)
		if err != nil {
			return found, err
		}
		(*v).Release()
		*v = next.View
	}
}

// reload returns the index as it is, for the caller to release. Broken, unless nil, is a
// revision in which a run was found damaged or missing.
func (vs *Views) reload(ctx context.Context, broken *index.View) (*view, error) {
	if err := vs.turn.take(ctx); err != nil {
		return nil, err
	}
	defer vs.turn.end()
	next := new(view)
	next.loaded, next.expiries = time.Now(), vs.expiries()
	var old *index.View
	held := vs.newest.Load()
	if held != nil {
		old = held.View
		if !sameRevision(old, broken) && !held.stale(ctx, next.expiries, 0) {
			held.Join() // another goroutine has been first
			return held, nil
		}
	}
	var err error
	if next.View, err = vs.open(ctx, old, broken); err != nil {
		return nil, err
	}
	if next.File != nil {
		next.replaced = next.File.Stale
	} else {
		next.replaced, next.pause = vs.hasHead, time.Second
	}
	if old != nil && old.Epoch != next.Epoch {
		vs.newEpoch()
	}
	if old == nil || old.Epoch != next.Epoch {
		vs.Packs.Clear()
	}
	next.Join()
	vs.newest.Store(next)
	if old != nil {
		old.Release()
	}
	return next, nil
}

func sameRevision(v, other *index.View) bool { return other != nil && v.Generation == other.Generation }

func (vs *Views) hasHead(ctx context.Context) bool {
	_, err := index.LoadHead(ctx, vs.store.Backend)
	return err == nil
}

// open opens the index, sharing the runs of old. If that is lost or broken it rebuilds it:
// in the store if that can be written, and otherwise for this process alone.
func (vs *Views) open(ctx context.Context, old, broken *index.View) (*index.View, error) {
	v, err := index.OpenView(ctx, vs.store.Backend, old)
	if err == nil && sameRevision(v, broken) {
		v.Release()
	} else if !backend.Lost(err) {
		return v, err
	}
	if vs.store.Absent() {
		return vs.store.PrivateView(ctx)
	}
	if nowait.Asked(ctx) {
		return nil, nowait.Err
	}
	err = vs.store.Locked(ctx, func(ctx context.Context) (err error) {
		v, err = vs.store.SoundView(ctx, nil) // another process may have been first
		if err == nil && sameRevision(v, broken) {
			v.Release()
			v, err = vs.store.RebuiltView(ctx)
		}
		return err
	})
	if err == nil || ctx.Err() != nil {
		return v, err
	}
	v, privateErr := vs.store.PrivateView(ctx)
	if privateErr != nil {
		return nil, errors.Join(err, privateErr)
	}
	return v, nil
}

// dropIfStale closes the index and the packs if the index has changed. It loads
// nothing in their place, so it needs neither the lock nor room on the disk.
func (vs *Views) dropIfStale(ctx context.Context) {
	if vs.turn.take(ctx) != nil {
		return
	}
	defer vs.turn.end()
	v := vs.newest.Load()
	// Without a view there may still be the packs of a batch that outlasted it.
	if v == nil || !v.Private() && v.stale(ctx, vs.expiries(), 0) {
		vs.drop()
	}
}

// drop needs the turn.
func (vs *Views) drop() {
	v := vs.newest.Swap(nil)
	if v != nil {
		v.Release()
	}
	vs.Packs.Clear()
}

func (vs *Views) close() { vs.turn.close(vs.drop) }

// Package maintain removes versions from a store, frees their space, and finds and
// mends damage. Package store documents the exported methods of [Keeper].
package maintain

import (
	"context"
	"errors"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/pack"
)

// A Keeper looks after a store. It is safe for concurrent use.
type Keeper struct{ store *core.Store }

// New returns the Keeper of a store.
func New(s *core.Store) *Keeper { return &Keeper{s} }

// A session is one update of the store by a Keeper, under its lock.
type session struct {
	*core.Update
	store   *core.Store
	backend backend.Backend
}

func (k *Keeper) sessionOf(u *core.Update) session { return session{u, k.store, k.store.Backend} }

// update is [core.Store.Update] for a session.
func (k *Keeper) update(ctx context.Context, fn func(context.Context, session) error) error {
	return k.store.Update(ctx, func(ctx context.Context, u *core.Update) error { return fn(ctx, k.sessionOf(u)) })
}

func (s session) takeCensus(ctx context.Context) (*catalogue.Census, error) {
	return catalogue.TakeCensus(ctx, s.backend, s.Ledger)
}

// reindex replaces the index by one of exactly some slots.
func (s session) reindex(ctx context.Context, parts ...pack.Usage) error {
	return index.Rebuild(ctx, s.backend, s.Ledger.NewestPack(), parts...)
}

// freeing runs do, whose purpose is to free space, so that it can work on a
// full disk. If there is no room it gives up the reserve and tries again, and
// then does the same with the index.
func (k *Keeper) freeing(ctx context.Context, do func(diskFull bool) error) error {
	err := do(false)
	if !errors.Is(err, backend.ErrFull) {
		return err
	}
	if k.store.Disk != nil {
		k.store.Disk.Release()
	}
	err = do(true)
	if !errors.Is(err, backend.ErrFull) {
		return err
	}
	dropIndex := func(ctx context.Context) error { return index.Drop(ctx, k.store.Backend) }
	if k.store.Locked(ctx, dropIndex) != nil {
		return err
	}
	return do(true)
}

// Stats is the size of a store.
type Stats struct {
	Packs      int
	Bytes      int64 // of packs and index
	IndexBytes int64
}

// Stats measures the store.
func (k *Keeper) Stats(ctx context.Context) (Stats, error) {
	var st Stats
	for file, err := range k.store.Backend.List(ctx, pack.Dir) {
		if err != nil {
			return Stats{}, err
		}
		st.Packs++
		st.Bytes += file.Size
	}
	for file, err := range k.store.Backend.List(ctx, index.Dir) {
		if err != nil {
			return Stats{}, err
		}
		st.IndexBytes += file.Size
	}
	st.Bytes += st.IndexBytes
	return st, nil
}

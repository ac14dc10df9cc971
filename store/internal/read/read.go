// Package read finds the entries and packets of a store while other processes change it.
// It takes the store's lock only to rebuild a lost index. Package store documents the
// methods of [Reader] that it passes on.
//
// A Reader holds the newest ledger and the newest index that it has seen, and loads each
// again once its file has been replaced. The ledger says which versions exist and which
// rows they use. The index says where a key may be.
package read

import (
	"context"
	"sync"
	"time"

	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

const (
	// openPacks is how many packs are kept open for all cursors.
	openPacks = 512

	// IdleInterval is how often a store on this machine looks for deleted files that it
	// holds open. Their space comes back only once it lets go, and while no one asks for
	// a packet nothing else would make it.
	IdleInterval = time.Second
)

// A Reader is safe for concurrent use.
type Reader struct {
	Views *Views

	store    *core.Store
	listings *listings
	deriver  *deriver
	buffers  sync.Pool // of *buffer
	stopIdle func()
}

// New returns a Reader, which the caller must close. It loads nothing until it is asked.
func New(s *core.Store) *Reader {
	r := &Reader{store: s, deriver: newDeriver(s), stopIdle: func() {}}
	r.Views = &Views{store: s, Packs: pack.NewCache(s.Backend, openPacks), turn: newTurn()}
	r.listings = &listings{store: s, turn: newTurn()}
	// Neither may lag behind the other. The index must lead to the rows of a version that
	// the ledger lists, and the ledger must know of the packs to which a collection has
	// moved rows.
	r.listings.changed = r.Views.Expire
	r.Views.newEpoch = r.listings.expire
	r.buffers.New = func() any { return new(buffer) }
	if s.Disk != nil {
		r.stopIdle = task.Start(context.Background(), func(ctx context.Context) {
			for task.Sleep(ctx, IdleInterval) {
				r.Views.dropIfStale(ctx)
			}
		})
	}
	return r
}

// Close releases the Reader, whose cursors must be closed. It may be called again.
func (r *Reader) Close() {
	r.stopIdle()
	r.deriver.close()
	r.listings.close()
	r.Views.close()
}

// Refresh makes later calls see all that other processes have committed by now.
// Without it, a store in S3 may lag behind them by half a second.
func (r *Reader) Refresh() {
	r.listings.expire()
	r.Views.Expire()
}

// Ledger returns the newest ledger, or nil if the store has format 1 or has lost it.
func (r *Reader) Ledger(ctx context.Context) (*ledger.Ledger, error) {
	l, err := r.listings.current(ctx, 0)
	if err != nil {
		return nil, err
	}
	return l.ledger, nil
}

// Generation returns a number that differs after any change to the catalogue.
func (r *Reader) Generation(ctx context.Context) (uint64, error) {
	l, err := r.Ledger(ctx)
	if err != nil {
		return 0, err
	}
	if l != nil {
		return l.Generation(), nil
	}
	v, err := r.Views.current(ctx, 0)
	if err != nil {
		return 0, err
	}
	defer v.Release()
	return v.catalogueGeneration(), nil
}

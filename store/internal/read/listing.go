package read

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/ledger"
)

// A listing is one revision of the ledger, as readers hold it.
type listing struct {
	freshness
	ledger *ledger.Ledger // nil if the store has format 1, or has lost it
	usage  *usage         // nil unless the ledger knows it
	file   backend.File   // whose replacement ends the listing, if there is one
}

// listings holds the newest listing.
type listings struct {
	store   *core.Store
	changed func() // is called before anyone sees a listing that may differ from the last

	turn    *turn                   // to replace newest
	newest  atomic.Pointer[listing] // nil until needed
	expired atomic.Uint64
}

// expire has the next caller load the ledger again.
func (ls *listings) expire() { ls.expired.Add(1) }

func (ls *listings) expiries() uint64 { return ls.expired.Load() + ls.store.Updates() }

// current returns the listing as it was at most lag ago.
func (ls *listings) current(ctx context.Context, lag time.Duration) (*listing, error) {
	seen := ls.newest.Load()
	if seen != nil && !seen.stale(ctx, ls.expiries(), lag) {
		return seen, nil
	}
	if err := ls.turn.take(ctx); err != nil {
		return nil, err
	}
	defer ls.turn.end()
	old := ls.newest.Load()
	if old != seen && !old.stale(ctx, ls.expiries(), lag) {
		return old, nil
	}
	l, err := ls.load(ctx)
	if err != nil {
		return nil, err
	}
	if l.mayDifferFrom(old) {
		ls.changed()
	}
	ls.newest.Swap(l).close()
	return l, nil
}

func (l *listing) mayDifferFrom(old *listing) bool {
	if l.ledger == nil {
		return l.file != nil // without a file, it was loaded merely because time had passed
	}
	return old == nil || old.ledger == nil || old.ledger.Generation() != l.ledger.Generation()
}

func (ls *listings) load(ctx context.Context) (_ *listing, err error) {
	l := new(listing)
	l.loaded, l.expiries = time.Now(), ls.expiries()
	watched := core.FormatFile
	if ls.store.Migrated() {
		watched = ledger.Head
	}
	// What is read after the file is opened is at least as new as that.
	l.file, err = ls.store.Backend.Open(ctx, watched)
	switch {
	case err == nil:
		l.replaced = l.file.Stale
	case backend.Lost(err):
		l.replaced, l.pause = func(context.Context) bool { return true }, time.Second/2
	default:
		return nil, err
	}
	if l.ledger, err = ls.store.OptionalLedger(ctx); err != nil {
		l.close()
		return nil, err
	}
	if watched == core.FormatFile && ls.store.Migrated() {
		l.close()
		return ls.load(ctx)
	}
	if l.ledger != nil && l.ledger.KnowsUsage() {
		l.usage = newUsage(l.ledger)
	}
	return l, nil
}

func (l *listing) close() {
	if l != nil && l.file != nil {
		l.file.Close()
	}
}

func (ls *listings) close() { ls.turn.close(func() { ls.newest.Swap(nil).close() }) }

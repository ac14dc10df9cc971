package store

import (
	"context"
	"time"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/ledger"
)

// A listing is the ledger as readers have it, with the means to tell when it is
// out of date.
type listing struct {
	refs
	ledger *ledger.Ledger // nil if the store has format 1, or has lost it
	file   backend.File   // whose replacement ends this, if there is one
	loaded time.Time
	edits  uint64 // Store.edits before it was loaded
}

func (l *listing) release() {
	if l.leave() && l.file != nil {
		l.file.Close()
	}
}

func (s *Store) staleListing(ctx context.Context, l *listing) bool {
	switch {
	case l.edits != s.edits.Load():
		return true
	case l.file == nil:
		return time.Since(l.loaded) > time.Second
	}
	return l.file.Stale(ctx)
}

// loadLedger reads the ledger from the store, sharing what it can with old. It
// returns nil and no error if the store has format 1.
func (s *Store) loadLedger(ctx context.Context, old *ledger.Ledger) (*ledger.Ledger, error) {
	if !s.migrated.Load() {
		if version, err := s.loadFormat(ctx); version != formatVersion {
			return nil, err
		}
	}
	return ledger.Load(ctx, s.backend, old)
}

// optionalLedger is like loadLedger, but also returns nil for a ledger that is
// lost. Readers then go by the catalogue's files.
func (s *Store) optionalLedger(ctx context.Context) (*ledger.Ledger, error) {
	l, err := s.loadLedger(ctx, s.recent.Load())
	if lost(err) {
		return nil, nil
	}
	if l != nil {
		s.recent.Store(l)
	}
	return l, err
}

// currentLedger is like optionalLedger, but mostly answers from memory.
func (s *Store) currentLedger(ctx context.Context) (*ledger.Ledger, error) {
	old := s.listing.Load()
	if old != nil && old.acquire() {
		defer old.release()
		if !s.staleListing(ctx, old) {
			return old.ledger, nil
		}
	}
	done, err := s.relist.take(ctx)
	if err != nil {
		return nil, err
	}
	defer done()
	if l := s.listing.Load(); l != nil && l != old && !s.staleListing(ctx, l) {
		return l.ledger, nil
	}
	l, err := s.loadListing(ctx)
	if err != nil {
		return nil, err
	}
	if l.file != nil {
		s.changes.Add(1) // the index must not lag behind the entries
	}
	s.setListing(l)
	return l.ledger, nil
}

// setListing needs the turn of s.relist.
func (s *Store) setListing(l *listing) {
	if old := s.listing.Swap(l); old != nil {
		old.release()
	}
}

func (s *Store) loadListing(ctx context.Context) (_ *listing, err error) {
	l := &listing{loaded: time.Now(), edits: s.edits.Load()}
	watched := formatName
	if s.migrated.Load() {
		watched = ledger.Head
	}
	// What is read after the file is opened is at least as new as that.
	if l.file, err = s.backend.Open(ctx, watched); err != nil && !lost(err) {
		return nil, err
	}
	if l.ledger, err = s.optionalLedger(ctx); err != nil {
		l.release()
		return nil, err
	}
	if watched == formatName && s.migrated.Load() {
		l.release()
		return s.loadListing(ctx)
	}
	return l, nil
}

// refresh makes later calls see all that other processes have committed by now.
// Without it, a store in S3 may lag behind them by half a second.
func (s *Store) refresh() {
	s.edits.Add(1)
	s.changes.Add(1)
}

// Generation returns a number that differs after any commit, removal or
// collection by any process. It costs a stat.
func (s *Store) Generation(ctx context.Context) (uint64, error) {
	l, err := s.currentLedger(ctx)
	switch {
	case err != nil:
		return 0, err
	case l == nil:
		return s.indexGeneration(ctx)
	}
	return l.Generation(), nil
}

// Package core holds what reading, writing and maintenance share: a store's backend,
// its format, its lock, and the one way to change its ledger. See docs/store-format.md
// for the order of writes.
package core

import (
	"context"
	"encoding/binary"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// A Store is an open store. It is safe for concurrent use.
type Store struct {
	Location string // as the user gave it
	Backend  backend.Backend
	Disk     backend.Disk // the backend, if it is one
	PackSize int64        // at which a writer ends a pack

	notify   func(message string)
	absent   atomic.Bool                   // Open found no store, and the lock has not been taken since
	migrated atomic.Bool                   // the store is known to have the current format
	recent   atomic.Pointer[ledger.Ledger] // the last one seen, whose base the next may share
	updates  atomic.Uint64
}

// IfAbsent says what [Open] does where there is no store.
type IfAbsent int

// The ways to treat a store that is not there.
const (
	Create IfAbsent = iota
	CreateOnWrite
	Refuse
)

// Open opens the store in b. Notify is given what a person should know, from any goroutine.
func Open(ctx context.Context, location string, b backend.Backend, ifAbsent IfAbsent, notify func(string)) (*Store, error) {
	s := &Store{Location: location, Backend: b, PackSize: 32 << 20, notify: notify}
	s.Disk, _ = b.(backend.Disk)
	exists, err := s.exists(ctx)
	if err == nil && !exists {
		s.absent.Store(true)
		switch ifAbsent {
		case Create:
			err = s.Locked(ctx, func(context.Context) error { return nil })
		case Refuse:
			return nil, fail.CheckStorePath.For(fail.NotExist("there is no store at %s", location))
		case CreateOnWrite:
		}
	}
	if err != nil {
		return nil, fmt.Errorf("store %s: %w", location, err)
	}
	return s, nil
}

// Absent reports whether the store may not have been created yet.
func (s *Store) Absent() bool { return s.absent.Load() }

// TinySize is the size below which a pack is worth merging with others.
func (s *Store) TinySize() int64 { return s.PackSize / 32 }

// NotFound is the error for a name or a version that the store does not have.
func (s *Store) NotFound(what any) error {
	return fail.NotExist("%v is not in store %s", what, s.Location)
}

func (s *Store) notice(format string, args ...any) { s.notify(fmt.Sprintf(format, args...)) }

// Locked runs fn under the store's lock, after creating the store if it is absent. Fn must
// not wait for a reader, since that may be waiting for the lock in order to rebuild the index.
func (s *Store) Locked(ctx context.Context, fn func(context.Context) error) error {
	held, unlock, err := s.Backend.Lock(s.noticingWait(ctx))
	if err != nil {
		return err
	}
	defer unlock()
	if s.Absent() {
		err = s.create(held)
		s.absent.Store(err != nil)
	}
	if err == nil {
		err = fn(held)
	}
	lockWasLost := held.Err() != nil && ctx.Err() == nil
	if err != nil && lockWasLost {
		return context.Cause(held)
	}
	return err
}

// Lease announces a writer, whose pins [Store.Sweep] then reports.
func (s *Store) Lease(ctx context.Context) (backend.Lease, error) {
	return s.Backend.Lease(s.noticingWait(ctx))
}

// Pin keeps collections from some packs for as long as a lease lasts.
func Pin(ctx context.Context, lease backend.Lease, ids []pack.ID) error {
	var pins []byte
	for _, id := range ids {
		pins = binary.BigEndian.AppendUint64(pins, uint64(id))
	}
	return lease.Pin(ctx, pins)
}

// Sweep clears up after dead writers, and returns the packs that live ones have
// pinned. It needs the lock.
func (s *Store) Sweep(ctx context.Context, dryRun bool) (pinned map[pack.ID]bool, freed int64, err error) {
	freed, leases, err := s.Backend.Sweep(ctx, dryRun)
	pinned = map[pack.ID]bool{}
	for _, pins := range leases {
		for ; len(pins) >= 8; pins = pins[8:] {
			pinned[pack.ID(binary.BigEndian.Uint64(pins))] = true
		}
	}
	return pinned, freed, err
}

// Patience is how long the lock is waited for in silence.
const Patience = time.Second

// noticingWait returns a context under which a long wait for another process is said, once.
func (s *Store) noticingWait(ctx context.Context) context.Context {
	began, said := time.Now(), false
	return backend.OnWaiting(ctx, func() {
		if !said && time.Since(began) >= Patience {
			said = true
			s.notice("waiting for the lock of store %s, which another process holds", s.Location)
		}
	})
}

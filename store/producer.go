package store

import (
	"context"
	"slices"

	"github.com/flic-icn/flic/store/internal/examine"
	"github.com/flic-icn/flic/store/internal/read"
)

// Generation returns a number that differs after any commit, removal or
// collection by any process. It costs a stat. It is for package producer.
func (s *Store) Generation(ctx context.Context) (uint64, error) { return s.reader.Generation(ctx) }

// Absent reports whether a store that was opened with CreateOnWrite may not be there yet.
// It is for package producer.
func (s *Store) Absent() bool { return s.core.Absent() }

// Create creates the store if it is absent. It is for package producer.
func (s *Store) Create(ctx context.Context) error {
	if !s.core.Absent() {
		return nil
	}
	return s.core.Locked(ctx, func(context.Context) error { return nil })
}

// A Watcher tells which entries have come and gone. It is for package producer.
type Watcher = read.Watcher

// NewWatcher returns a Watcher that knows of no entry yet. It is for package producer.
func (s *Store) NewWatcher() *Watcher { return s.reader.NewWatcher() }

// Ping reads one small file, past any cache, to show that the storage answers. It is for
// package producer.
func (s *Store) Ping(ctx context.Context) error {
	_, err := s.core.LoadFormatText(ctx)
	return err
}

// Key returns one of the store's own secrets, such as "quic". If there never
// was one it stores what create returns, once even if processes race; with a nil
// create it returns [flic.ErrNotFound]. If the key is lost, the error is a
// [flic.ErrVerify]. It is for package producer.
func (s *Store) Key(ctx context.Context, name string, create func() ([]byte, error)) ([]byte, error) {
	return s.core.Key(ctx, name, create)
}

// A Depth says how hard to look for damage. It is for package producer.
type Depth = examine.Depth

const (
	// Quick finds files that are missing, that have been written to since the
	// store wrote them, or in which damage was found before. It reads no other pack.
	Quick = examine.Quick
	// Thorough reads every packet, and so also finds the decay of a disk.
	Thorough = examine.Thorough
)

// Damaged returns, newest first, the versions of name that have a file which is
// damaged or missing. It looks at one version, or at all if that is 0, and records
// in the store what it has found. It is for package producer.
func (s *Store) Damaged(ctx context.Context, name string, version uint64, depth Depth) ([]uint64, error) {
	l, err := s.reader.Ledger(ctx)
	if err != nil {
		return nil, err
	}
	refs := []Ref{{Name: name, Version: version}}
	if version == 0 {
		all, err := s.reader.Versions(ctx, name)
		if err != nil {
			return nil, err
		}
		refs = slices.Collect(all)
	}
	return s.keeper.Damaged(ctx, l, refs, depth)
}

// DropDamaged removes e if it is damaged, and reports whether it did. The
// damaged packets go too, or are mended from good copies where other entries
// use them. Call it on older versions once their content is published again.
// It is for package producer.
func (s *Store) DropDamaged(ctx context.Context, e *Entry) (dropped bool, err error) {
	return s.keeper.DropDamaged(ctx, e.Ref())
}

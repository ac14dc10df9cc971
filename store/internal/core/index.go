package core

import (
	"context"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/pack"
)

// SoundView is like [index.OpenView], but rebuilds an index that is lost. It needs the lock.
func (s *Store) SoundView(ctx context.Context, old *index.View) (*index.View, error) {
	v, err := index.OpenView(ctx, s.Backend, old)
	if backend.Lost(err) {
		return s.RebuiltView(ctx)
	}
	return v, err
}

// RebuiltView derives the index from the catalogue and the packs, and opens it. It needs
// the lock.
func (s *Store) RebuiltView(ctx context.Context) (*index.View, error) {
	used, newest, err := s.toIndex(ctx)
	if err != nil {
		return nil, err
	}
	if err := index.Rebuild(ctx, s.Backend, newest, used); err != nil {
		return nil, err
	}
	return index.OpenView(ctx, s.Backend, nil)
}

// PrivateView is like RebuiltView for a process that cannot write to the store.
func (s *Store) PrivateView(ctx context.Context) (*index.View, error) {
	used, _, err := s.toIndex(ctx)
	if err != nil {
		return nil, err
	}
	return index.PrivateView(ctx, s.Backend, used)
}

// toIndex returns the slots that an index should lead to, and the newest pack that the
// ledger knows.
func (s *Store) toIndex(ctx context.Context) (used pack.Usage, newest pack.ID, err error) {
	l, err := s.OptionalLedger(ctx)
	if err != nil {
		return nil, 0, err
	}
	if l != nil {
		newest = l.NewestPack()
	}
	used, err = s.DeriveUsage(ctx, l)
	return used, newest, err
}

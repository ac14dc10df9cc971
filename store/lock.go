package store

import (
	"context"
	"time"
)

// locked runs fn under the store's lock. Fn must not wait for the store's
// view, since whoever is loading that may be waiting for the lock.
func (s *Store) locked(ctx context.Context, fn func(context.Context) error) error {
	waited := s.noticeWait()
	held, unlock, err := s.backend.Lock(ctx)
	waited()
	if err != nil {
		return err
	}
	defer unlock()
	if err = fn(held); err != nil && ctx.Err() == nil && held.Err() != nil {
		return context.Cause(held)
	}
	return err
}

// patience is how long the lock is waited for in silence.
const patience = time.Second

// noticeWait says that the lock is being waited for, unless done is called soon.
func (s *Store) noticeWait() (done func()) {
	said := make(chan struct{})
	timer := time.AfterFunc(patience, func() {
		defer close(said)
		s.notice("waiting for the lock of store %s, which another process holds", s.location)
	})
	return func() {
		if !timer.Stop() {
			<-said
		}
	}
}

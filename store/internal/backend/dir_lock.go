package backend

import (
	"context"
	"fmt"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/flic-icn/flic/internal/base/lockfile"
	"github.com/flic-icn/flic/internal/base/task"
)

const lockPoll = 2 * time.Millisecond

func newFlock(dir string) *flock.Flock {
	return lockfile.New(filepath.Join(dir, LockName), 0o666)
}

// Lock implements [Backend].
func (d *Dir) Lock(ctx context.Context) (context.Context, func(), error) {
	if err := d.mkdir(d.root); err != nil {
		return nil, nil, err
	}
	if err := d.turn.Acquire(ctx, 1); err != nil {
		return nil, nil, err
	}
	lock := newFlock(d.root)
	if err := await(ctx, lock); err != nil {
		d.turn.Release(1)
		return nil, nil, fmt.Errorf("lock the store: %w", err)
	}
	release := func() {
		_ = lock.Close() // closing the descriptor unlocks in any case
		d.turn.Release(1)
	}
	unmark, err := d.markHeld()
	if err != nil {
		release()
		return nil, nil, err
	}
	return ctx, func() {
		unmark()
		release()
	}, nil
}

// await takes a lock once it is free.
func await(ctx context.Context, lock *flock.Flock) error {
	for ctx.Err() == nil {
		if taken, err := lock.TryLock(); taken || err != nil {
			return err
		}
		Waiting(ctx)
		task.Sleep(ctx, lockPoll)
	}
	return ctx.Err()
}

// Doubts implements [Backend]. A change to a directory is over when its call returns.
func (d *Dir) Doubts(context.Context) (Doubts, error) { return nil, nil }

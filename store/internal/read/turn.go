package read

import (
	"context"
	"fmt"
	"io/fs"

	"golang.org/x/sync/semaphore"

	"github.com/flic-icn/flic/internal/base/nowait"
)

// ErrClosed is the error of a store, or a part of one, that has been closed.
var ErrClosed = fmt.Errorf("store: %w", fs.ErrClosed)

// A turn lets one goroutine at a time load something that all share.
type turn struct {
	held   *semaphore.Weighted
	closed bool // guarded by held
}

func newTurn() *turn { return &turn{held: semaphore.NewWeighted(1)} }

// take waits for the turn, which lasts until end is called.
func (t *turn) take(ctx context.Context) error {
	if !t.held.TryAcquire(1) {
		if nowait.Asked(ctx) { // the holder may be waiting for the network
			return nowait.Err
		}
		if err := t.held.Acquire(ctx, 1); err != nil {
			return err
		}
	}
	if t.closed {
		t.end()
		return ErrClosed
	}
	return nil
}

func (t *turn) end() { t.held.Release(1) }

// close takes the turn, calls last, and makes every later take fail.
func (t *turn) close(last func()) {
	if t.take(context.Background()) == nil {
		defer t.end()
		t.closed = true
		last()
	}
}

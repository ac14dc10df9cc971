package store

import (
	"context"

	"github.com/flic-icn/flic/internal/base/nowait"
)

// A turn lets one goroutine at a time reload something that readers share.
type turn struct {
	held   chan struct{}
	closed bool // guarded by held
}

func newTurn() *turn { return &turn{held: make(chan struct{}, 1)} }

// take waits for the turn, which lasts until done is called.
func (t *turn) take(ctx context.Context) (done func(), err error) {
	select {
	case t.held <- struct{}{}:
	default:
		if nowait.Asked(ctx) { // the holder may be waiting for the network
			return nil, nowait.Err
		}
		select {
		case t.held <- struct{}{}:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	if t.closed {
		<-t.held
		return nil, errClosed
	}
	return func() { <-t.held }, nil
}

// close takes the turn, calls last, and makes every later take fail. A second
// close does nothing.
func (t *turn) close(last func()) {
	if done, err := t.take(context.Background()); err == nil {
		defer done()
		t.closed = true
		last()
	}
}

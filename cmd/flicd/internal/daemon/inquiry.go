package daemon

import (
	"context"
	"errors"
	"sync"
	"time"
)

var errHung = errors.New("the store does not answer")

// An inquiry asks the store one thing on behalf of the monitor's requests. A call to a file
// system that hangs ignores its context, so the call runs apart, and one at a time. Otherwise
// each request would keep a thread and a connection, until none was left for /healthz.
type inquiry[T any] struct {
	ask     func(context.Context) (T, error)
	timeout time.Duration
	ctx     context.Context // of the daemon

	mu   sync.Mutex
	last *attempt[T]
}

type attempt[T any] struct {
	overdue time.Time
	done    chan struct{} // closed once the rest is set
	answer  T
	err     error
}

func (a *attempt[T]) isDone() bool {
	select {
	case <-a.done:
		return true
	default:
		return false
	}
}

// get returns the answer of the call under way, or else of a new one.
func (q *inquiry[T]) get(ctx context.Context) (none T, _ error) {
	a := q.join()
	if a == nil {
		return none, context.Cause(q.ctx)
	}
	select {
	case <-a.done:
		return a.answer, a.err
	case <-time.After(time.Until(a.overdue)):
		return none, errHung
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

// join returns nil once the daemon is stopping.
func (q *inquiry[T]) join() *attempt[T] {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.ctx.Err() != nil {
		return nil
	}
	if q.last == nil || q.last.isDone() {
		// A call that heeds its deadline has a second to say what it was waiting for.
		a := &attempt[T]{overdue: time.Now().Add(q.timeout + time.Second), done: make(chan struct{})}
		q.last = a
		go func() {
			defer close(a.done)
			ctx, cancel := context.WithTimeout(q.ctx, q.timeout)
			defer cancel()
			a.answer, a.err = q.ask(ctx)
		}()
	}
	return q.last
}

// wait returns when no call is under way. The daemon's context must have ended.
func (q *inquiry[T]) wait() {
	q.mu.Lock()
	last := q.last
	q.mu.Unlock()
	if last != nil {
		<-last.done
	}
}

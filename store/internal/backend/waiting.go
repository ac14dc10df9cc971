package backend

import "context"

type waitingKey struct{}

// OnWaiting returns a context under which Lock and Lease call fn, in their own goroutine,
// each time they find that another process holds the lock.
func OnWaiting(ctx context.Context, fn func()) context.Context {
	return context.WithValue(ctx, waitingKey{}, fn)
}

// Waiting calls the function that [OnWaiting] has put in ctx, if any.
func Waiting(ctx context.Context) {
	if fn, ok := ctx.Value(waitingKey{}).(func()); ok {
		fn()
	}
}

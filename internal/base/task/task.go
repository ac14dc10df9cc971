// Package task runs goroutines that have an owner, who stops them and waits.
package task

import (
	"context"
	"sync"
	"time"
)

// Start runs fn in a goroutine. Stop ends fn's context, and waits for it.
func Start(ctx context.Context, fn func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { fn(ctx) })
	return func() {
		cancel()
		running.Wait()
	}
}

// Wake leaves a value in a channel of capacity one, unless it holds one.
func Wake(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Sleep waits for d, and reports whether ctx has outlasted it.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}

// Package parallel works on several of a store's small files at once, since in S3
// each costs a round trip.
package parallel

import (
	"context"
	"iter"
	"sync"
)

// width is the most calls that run at once.
const width = 16

// Map yields what fn makes of each item, in order. It works ahead, in batches
// that grow, so that a caller who stops early has wasted little.
func Map[T, R any](ctx context.Context, items iter.Seq[T], fn func(context.Context, T) (R, error)) iter.Seq2[R, error] {
	return func(yield func(R, error) bool) {
		var (
			running sync.WaitGroup
			results [width]R
			errs    [width]error
			started int
		)
		finishBatch := func() bool {
			running.Wait()
			for i := range started {
				if !yield(results[i], errs[i]) {
					return false
				}
			}
			started = 0
			return true
		}
		batch := 2
		for item := range items {
			i := started
			running.Go(func() {
				errs[i] = ctx.Err()
				if errs[i] == nil {
					results[i], errs[i] = fn(ctx, item)
				}
			})
			started++
			if started == batch {
				if !finishBatch() {
					return
				}
				batch = min(2*batch, width)
			}
		}
		finishBatch()
	}
}

// Collect returns the results of [Map] up to the first error, and that error.
func Collect[T, R any](ctx context.Context, items iter.Seq[T], fn func(context.Context, T) (R, error)) ([]R, error) {
	var results []R
	for r, err := range Map(ctx, items, fn) {
		if err != nil {
			return results, err
		}
		results = append(results, r)
	}
	return results, nil
}

// Each calls fn for the items until it fails.
func Each[T any](ctx context.Context, items iter.Seq[T], fn func(context.Context, T) error) error {
	_, err := Collect(ctx, items, func(ctx context.Context, item T) (struct{}, error) {
		return struct{}{}, fn(ctx, item)
	})
	return err
}

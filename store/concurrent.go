package store

import (
	"context"
	"iter"
	"sync"
)

// maxConcurrent is how many small files are worked on at once. In S3 each costs
// a round trip.
const maxConcurrent = 16

// concurrently yields what fn makes of each item, in order. It works ahead, in
// batches that grow, so that a caller who stops early has wasted little.
func concurrently[T, R any](ctx context.Context, items iter.Seq[T], fn func(context.Context, T) (R, error)) iter.Seq2[R, error] {
	return func(yield func(R, error) bool) {
		var (
			running sync.WaitGroup
			results [maxConcurrent]R
			errs    [maxConcurrent]error
			n       int
		)
		finish := func() bool {
			running.Wait()
			for i := range n {
				if !yield(results[i], errs[i]) {
					return false
				}
			}
			n = 0
			return true
		}
		batch := 2
		for item := range items {
			i := n
			running.Go(func() {
				if errs[i] = ctx.Err(); errs[i] == nil {
					results[i], errs[i] = fn(ctx, item)
				}
			})
			if n++; n == batch {
				if !finish() {
					return
				}
				batch = min(2*batch, maxConcurrent)
			}
		}
		finish()
	}
}

// firstError passes results to use, up to the first error, which it returns.
func firstError[R any](results iter.Seq2[R, error], use func(R)) error {
	for r, err := range results {
		if err != nil {
			return err
		}
		use(r)
	}
	return nil
}

// forEach calls fn for the items, concurrently, until it fails.
func forEach[T any](ctx context.Context, items iter.Seq[T], fn func(context.Context, T) error) error {
	return firstError(concurrently(ctx, items, func(ctx context.Context, item T) (struct{}, error) {
		return struct{}{}, fn(ctx, item)
	}), func(struct{}) {})
}

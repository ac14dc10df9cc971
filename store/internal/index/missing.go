package index

import (
	"context"
	"errors"
	"iter"
)

// Missing calls fn for each record of wanted that have lacks, unless it has as
// many newer ones with that prefix as a run keeps. It reads each source once.
func Missing(ctx context.Context, wanted, have []Source, fn func(Record)) error {
	stopped := errors.New("stopped")
	var haveErr error
	next, stop := iter.Pull(func(yield func(Record) bool) {
		haveErr = merge(ctx, have, func(r Record) error {
			if !yield(r) {
				return stopped
			}
			return nil
		})
	})
	defer stop()
	var passed Record // the last of have that comes before the wanted one
	var copies int    // passed with its prefix
	r, more := next()
	return merge(ctx, wanted, func(want Record) error {
		for ; more && Compare(r, want) < 0; r, more = next() {
			if r.Prefix != passed.Prefix {
				copies = 0
			}
			passed = r
			copies++
		}
		present := more && r == want
		crowdedOut := passed.Prefix == want.Prefix && copies >= maxCopies
		if !present && !crowdedOut && haveErr == nil {
			fn(want)
		}
		return haveErr
	})
}

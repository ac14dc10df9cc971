package read

import (
	"context"
	"sync/atomic"
	"time"
)

// A freshness tells whether something that was loaded from the store is out of date.
type freshness struct {
	loaded   time.Time
	expiries uint64 // how often its kind had been declared stale before it was loaded
	// replaced asks the backend. It is not called again for pause after it has said no.
	replaced  func(context.Context) bool
	pause     time.Duration
	confirmed atomic.Int64 // when that was, since loaded
}

// stale reports whether the thing has to be loaded again, given the present count of
// expiries. It may overlook what another process has done within the last lag.
func (f *freshness) stale(ctx context.Context, expiries uint64, lag time.Duration) bool {
	if expiries != f.expiries {
		return true
	}
	age := time.Since(f.loaded)
	if age-time.Duration(f.confirmed.Load()) < max(lag, f.pause) {
		return false
	}
	if f.replaced(ctx) {
		return true
	}
	f.confirmed.Store(int64(age))
	return false
}

package store

import "sync/atomic"

// refs counts the users of something that is shared without a lock, beyond the
// one that made it.
type refs struct{ extra atomic.Int32 }

// acquire adds a user, unless the last one has left.
func (r *refs) acquire() bool {
	for {
		n := r.extra.Load()
		if n < 0 {
			return false
		}
		if r.extra.CompareAndSwap(n, n+1) {
			return true
		}
	}
}

// leave removes a user, and reports whether it was the last.
func (r *refs) leave() bool { return r.extra.Add(-1) < 0 }

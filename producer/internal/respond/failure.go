package respond

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/icn"
)

// failures remembers the Interests that have met a failure of the store.
type failures struct {
	seed maphash.Seed
	// ignored holds the hashes of those that went unanswered the last time.
	ignored [4096]atomic.Uint64
	// last is when the latest failure happened, in Unix seconds.
	last atomic.Int64
}

// failed returns the reason with which to refuse an Interest that has met a failure
// of the store, or 0 if it is to go unanswered. The reason is never NoRoute, which
// would say that the packet does not exist.
//
// Whatever its reason, a Nack makes NFD forget the Interest, so that the consumer's
// next try comes here again. Only after silence does it try another route. Silence
// and refusal therefore take turns: a healthy twin gets its chance, and without one
// the consumer still learns of the failure.
func (h *handler) failed(err error, now time.Time) icn.Reason {
	f, in := &h.failures, h.interest
	if !errors.Is(h.ctx.Err(), context.Canceled) {
		previous := f.last.Swap(now.Unix())
		if previous != now.Unix() { // one line a second is enough
			h.log.Error("cannot read the store", "name", h.wire.FormatName(in.Name), "error", cmp.Or(h.outage(), err))
		}
	}
	key := maphash.Bytes(f.seed, in.Name) ^ maphash.Bytes(f.seed, in.Digest.Sum)
	slot := &f.ignored[key%uint64(len(f.ignored))]
	wasIgnored := slot.CompareAndSwap(key, 0)
	if !wasIgnored {
		slot.Store(key)
		return 0
	}
	return icn.PathError
}

// LastFailure returns when an Interest last met a failure of the store, to the
// second, or the start of 1970.
func (r *Responder) LastFailure() time.Time { return time.Unix(r.failures.last.Load(), 0) }

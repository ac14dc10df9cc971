package fetch

import (
	"hash/maphash"

	"github.com/flic-icn/flic/internal/icn"
)

// An index finds outstanding requests by key: a short hash of the digest, or
// without one of the name. Keys can collide, so what it finds must be checked.
type index struct {
	seed   maphash.Seed
	chains map[uint64]*Request
	// byHash counts the requests by type of digest; type 0 is those by name.
	byHash   [icn.SHA512 + 1]int
	prefixes int // requests by name that take a longer one
	// past remembers most keys of late, to tell a second answer from a wrong
	// one. The low bit is set where a loss was presumed.
	past [1 << 12]uint64
}

func (x *index) key(b []byte) uint64 { return maphash.Bytes(x.seed, b) &^ 1 }

// add lists r, and reports whether another request already asks the same.
func (x *index) add(r *Request) (twin bool) {
	if r.Digest.IsZero() {
		r.key = x.key(r.Name)
	} else {
		r.key = x.key(r.Digest.Sum[:32])
	}
	x.tally(r, 1)
	r.prev, r.next = nil, x.chains[r.key]
	x.chains[r.key] = r
	if r.next == nil {
		return false
	}
	r.next.prev = r
	return r.asksLike(r.next)
}

// remove unlists r. A follower stands just before the request that it follows,
// so remove returns the one, if any, that must now ask for itself.
func (x *index) remove(r *Request) (heir *Request) {
	x.tally(r, -1)
	switch {
	case r.prev != nil:
		r.prev.next = r.next
	case r.next != nil:
		x.chains[r.key] = r.next
	default:
		delete(x.chains, r.key)
	}
	if r.next != nil {
		r.next.prev = r.prev
	}
	if r.prev != nil && r.prev.follower && !r.follower {
		heir = r.prev
	}
	r.prev, r.next = nil, nil
	*x.slot(r.key) = r.key
	return heir
}

func (x *index) tally(r *Request, n int) {
	x.byHash[r.Digest.Type] += n
	if r.Digest.IsZero() && r.CanBePrefix {
		x.prefixes += n
	}
}

func (x *index) slot(key uint64) *uint64 { return &x.past[key>>1%uint64(len(x.past))] }

// noteResent says that a request just removed was sent twice to one source.
func (x *index) noteResent(key uint64) { *x.slot(key) = key | 1 }

// recall reports whether a request with this key ended lately, and whether
// noteResent was told of it.
func (x *index) recall(key uint64) (known, resent bool) {
	v := *x.slot(key)
	return v&^1 == key, v == key|1
}

package fetch

import (
	"encoding/binary"
	"hash/maphash"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/keymap"
)

// An index finds outstanding requests by key: the start of the digest, or without
// one a hash of the name. Keys can collide, so what it finds must be checked.
type index struct {
	seed   maphash.Seed
	chains keymap.Map[Request]
	// byHash counts the requests by type of digest; type 0 is those by name.
	byHash    [icn.SHA512 + 1]int
	prefixes  int // requests by name that take a longer one
	borrowers int // requests that Borrow

	// What has ended is remembered for a while, to tell a late answer from a
	// wrong one: most keys in past, and for certain those that were asked for more
	// than once or in vain, with the time of the last Interest. When owed[0] is
	// full it becomes owed[1].
	past [1 << 11]uint64
	owed [2]map[uint64]debt
}

const maxOwed = 1 << 13

// A debt stands for answers that may still come.
type debt struct {
	answers int // at most
	sent    time.Duration
	// loser is 1 more than the id of a source that was presumed to have lost the
	// packet and was asked again, or 0.
	loser int
}

func (x *index) key(b []byte) uint64 { return maphash.Bytes(x.seed, b) }

func digestKey(sum []byte) uint64 { return binary.LittleEndian.Uint64(sum) }

// find returns the first request with a key, or nil.
func (x *index) find(key uint64) *Request { return x.chains.Get(key) }

// chain yields r and the others with its key. The one yielded may be removed.
func (r *Request) chain(yield func(*Request) bool) {
	for r != nil {
		next := r.next
		if !yield(r) {
			return
		}
		r = next
	}
}

// add lists r, and reports whether another request already asks the same.
func (x *index) add(r *Request) (twin bool) {
	if r.Digest.IsZero() {
		r.key = x.key(r.Name)
	} else {
		r.key = digestKey(r.Digest.Sum)
	}
	x.tally(r, 1)
	r.prev, r.next = nil, x.chains.Put(r.key, r)
	if r.next == nil {
		return false
	}
	r.next.prev = r
	return r.asksLike(r.next)
}

// remove unlists r. A follower stands just before the request that it follows,
// so remove returns the one, if any, that must now ask for itself.
func (x *index) remove(r *Request) (successor *Request) {
	x.tally(r, -1)
	switch {
	case r.prev != nil:
		r.prev.next = r.next
	case r.next != nil:
		x.chains.Put(r.key, r.next)
	default:
		x.chains.Delete(r.key)
	}
	if r.next != nil {
		r.next.prev = r.prev
	}
	if r.prev != nil && r.prev.follower && !r.follower {
		successor = r.prev
	}
	r.prev, r.next = nil, nil
	return successor
}

func (x *index) tally(r *Request, n int) {
	if r.Borrow {
		x.borrowers += n
	}
	x.byHash[r.Digest.Type] += n
	if r.Digest.IsZero() && r.CanBePrefix {
		x.prefixes += n
	}
}

// remember notes that r is ending.
func (x *index) remember(r *Request) {
	if !r.Probe || !r.Digest.IsZero() { // else it goes by a name that other packets may bear, or begin with
		x.ended(r.key)
	}
	if r.sends == 0 || r.sends == 1 && r.answerer != nil {
		return
	}
	d := debt{answers: r.sends}
	for i := range r.attempts {
		if a := &r.attempts[i]; a.losses > 0 && a.sends > 1 {
			d.sent, d.loser = a.packet.Sent, i+1
		}
	}
	x.owe(r.key, d)
}

// ended notes that a request for a key has ended.
func (x *index) ended(key uint64) { x.past[key%uint64(len(x.past))] = key }

// owe notes that answers may still come for a key.
func (x *index) owe(key uint64, d debt) {
	if x.owed[0] == nil || len(x.owed[0]) == maxOwed {
		x.owed[0], x.owed[1] = make(map[uint64]debt), x.owed[0]
	}
	x.owed[0][key] = d
}

// owes reports whether a packet with this key would be a late copy.
func (x *index) owes(key uint64) bool { return x.owed[0][key].answers+x.owed[1][key].answers > 0 }

// recall reports whether a request with this key ended lately, and may have
// drawn one more answer.
func (x *index) recall(key uint64) (debt, bool) {
	for _, m := range x.owed {
		if d, ok := m[key]; ok && d.answers > 0 {
			d.answers--
			m[key] = d
			return d, true
		}
	}
	return debt{}, x.past[key%uint64(len(x.past))] == key
}

package fetch

import (
	"encoding/binary"
	"hash/maphash"
	"time"

	"github.com/flic-icn/flic/icn"
)

// An index finds outstanding requests by key: the start of the digest, or without
// one a hash of the name. Keys can collide, so what it finds must be checked.
type index struct {
	seed   maphash.Seed
	chains map[uint64]*Request // the newest request with each key
	// byHash counts the requests by type of digest; type 0 is those by name.
	byHash   [icn.SHA512 + 1]int
	lastHash icn.HashType // of the last request that had a digest
	prefixes int          // requests by name that take a longer one
}

func (x *index) key(b []byte) uint64 { return maphash.Bytes(x.seed, b) }

func digestKey(sum []byte) uint64 { return binary.LittleEndian.Uint64(sum) }

func (x *index) add(r *Request) {
	if r.Digest.IsZero() {
		r.key = x.key(r.Name)
	} else {
		r.key, x.lastHash = digestKey(r.Digest.Sum), r.Digest.Type
	}
	x.tally(r, 1)
	r.next = x.chains[r.key]
	x.chains[r.key] = r
}

func (x *index) remove(r *Request) {
	x.tally(r, -1)
	newer := x.chains[r.key]
	switch {
	case newer != r:
		for newer.next != r {
			newer = newer.next
		}
		newer.next = r.next
	case r.next != nil:
		x.chains[r.key] = r.next
	default:
		delete(x.chains, r.key)
	}
}

func (x *index) tally(r *Request, n int) {
	x.byHash[r.Digest.Type] += n
	if r.Digest.IsZero() && r.CanBePrefix {
		x.prefixes += n
	}
}

// A history remembers the keys of requests that have ended, so that a late answer is not
// taken for a wrong one.
type history struct {
	// recent holds most of the latest keys. Each overwrites whichever had its place.
	recent [1 << 11]uint64
	// expected holds, for certain, those whose Interests were not all answered. When the
	// first map is full, it takes the place of the second.
	expected [2]map[uint64]lateAnswers
}

const maxExpected = 1 << 13

// lateAnswers are those that may still come for a request that has ended.
type lateAnswers struct {
	count int // at most
	// loser, if set, was presumed to have lost the packet, and was last asked again at sent.
	loser *source
	sent  time.Duration
}

// remember records that r is ending.
func (h *history) remember(r *Request, sources []*source) {
	// Other packets may bear the name of a probe, or begin with it, and would pass for late.
	if !r.Probe || !r.Digest.IsZero() {
		h.ended(r.key)
	}
	if r.sends == 0 || r.sends == 1 && r.answerer != nil {
		return
	}
	late := lateAnswers{count: r.sends}
	for _, s := range sources {
		a := &r.attempts[s.id]
		if a.losses > 0 && a.sends > 1 {
			late.loser, late.sent = s, a.packet.Sent
		}
	}
	h.expect(r.key, late)
}

func (h *history) ended(key uint64) { h.recent[key%uint64(len(h.recent))] = key }

func (h *history) expect(key uint64, late lateAnswers) {
	if h.expected[0] == nil || len(h.expected[0]) == maxExpected {
		h.expected[0], h.expected[1] = make(map[uint64]lateAnswers), h.expected[0]
	}
	h.expected[0][key] = late
}

// expects reports whether a late answer with this key is still to come.
func (h *history) expects(key uint64) bool {
	return h.expected[0][key].count > 0 || h.expected[1][key].count > 0
}

// recall reports whether a packet with this key may be a late answer, and counts it off.
func (h *history) recall(key uint64) (lateAnswers, bool) {
	for _, expected := range h.expected {
		late := expected[key]
		if late.count > 0 {
			late.count--
			expected[key] = late
			return late, true
		}
	}
	return lateAnswers{}, h.recent[key%uint64(len(h.recent))] == key
}

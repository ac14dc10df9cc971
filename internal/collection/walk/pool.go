package walk

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
)

// How many bytes of packets a tree keeps.
const (
	// maxHeld bounds those that wait for their turn.
	maxHeld = 12 << 20
	// minKept is for the recent ones, which a pointer may repeat. Few files
	// repeat any, and fresh memory is slow to touch. So only when one has come
	// back too late are they given all that is left of maxKept.
	minKept, maxKept = 3 << 20, 16 << 20
	// minCost is what the smallest packet counts as, for its bookkeeping.
	minCost = 1400
)

// A packet is a request and, once done, its answer. All the pointers that hold
// one digest share it.
type packet struct {
	// The pool's own fields share a cache line.
	key  uint64  // the start of the digest
	next *packet // in its bucket
	// older and newer link the packets that no pointer holds, and size is what
	// each counts as.
	older, newer *packet
	refs, size   int
	done         bool
	local        bool // it came from a Local
	entered      bool // as a manifest

	sum  [64]byte // what Digest refers to
	name []byte   // a buffer for Name
	fetch.Request
}

func (p *packet) isManifest() bool { return p.done && p.Err == nil && p.Data.Type == icn.Manifest }

// A pool finds packets by digest, and reuses the memory of those that have gone
// longest unused.
type pool struct {
	source Source
	// buckets is a hash table under a random multiplier. A map would cost twice
	// the cache misses.
	buckets    *[1 << bucketBits]bucket
	multiplier uint64
	idle       *packet // the sentinel of a ring; its newer is the oldest
	free       []*packet
	// repeats says that a packet has been wanted again after it was dropped.
	repeats bool

	// What is held may be yet to come, so it is counted in packets of the largest
	// size seen. What is kept is counted in bytes.
	held, cost, kept int
}

const bucketBits = 13

type bucket struct {
	first *packet
	gone  uint64 // the key of the last packet to be dropped
}

func newPool(source Source) pool {
	idle := new(packet)
	idle.older, idle.newer = idle, idle
	return pool{
		source: source, buckets: new([1 << bucketBits]bucket), multiplier: rand.Uint64() | 1,
		idle: idle, cost: minCost,
	}
}

func (p *pool) full() bool { return p.held*p.cost >= maxHeld }

func (p *pool) crowded() bool {
	return p.held*p.cost+p.kept > maxKept || !p.repeats && p.kept > minKept
}

func (p *pool) bucket(key uint64) *bucket { return &p.buckets[key*p.multiplier>>(64-bucketBits)] }

// hold returns the packet with the given digest, which the caller must release.
// If it is new, the caller must also get it.
func (p *pool) hold(d icn.Digest) (_ *packet, isNew bool) {
	p.held++
	key := binary.LittleEndian.Uint64(d.Sum)
	b := p.bucket(key)
	for known := b.first; known != nil; known = known.next {
		if known.key == key && known.Digest.Type == d.Type && bytes.Equal(known.Digest.Sum, d.Sum) {
			if known.refs++; known.refs == 1 {
				p.unlink(known)
			}
			return known, false
		}
	}
	p.repeats = p.repeats || b.gone == key
	for p.kept > 0 && p.crowded() {
		oldest := p.idle.newer
		p.unlink(oldest)
		p.drop(oldest)
	}
	var fresh *packet
	if n := len(p.free); n > 0 {
		fresh, p.free = p.free[n-1], p.free[:n-1]
	} else {
		fresh = new(packet)
		fresh.Owner = fresh
	}
	fresh.Digest = icn.Digest{Type: d.Type, Sum: append(fresh.sum[:0], d.Sum...)}
	fresh.refs, fresh.done, fresh.local, fresh.entered, fresh.Err = 1, false, false, false, nil
	fresh.key, fresh.next, b.first = key, b.first, fresh
	return fresh, true
}

// arrived marks a packet as done.
func (p *pool) arrived(done *packet) {
	done.done = true
	p.cost = max(p.cost, len(done.Packet))
}

func (p *pool) release(old *packet) {
	p.held--
	if old.refs--; old.refs > 0 {
		return
	}
	if !old.done {
		p.source.Cancel(&old.Request)
	}
	// A segment has one place in its file, as a rule.
	if !old.done || old.Err != nil || old.Unique && !old.entered && !p.repeats {
		p.drop(old)
		return
	}
	old.older, old.newer = p.idle.older, p.idle
	old.older.newer, p.idle.older = old, old
	old.size = max(cap(old.Packet), minCost)
	p.kept += old.size
}

func (p *pool) unlink(old *packet) {
	old.older.newer, old.newer.older = old.newer, old.older
	p.kept -= old.size
}

func (p *pool) drop(old *packet) {
	b := p.bucket(old.key)
	link := &b.first
	for *link != old {
		link = &(*link).next
	}
	if *link = old.next; old.done {
		b.gone = old.key
	}
	if len(p.free)*p.cost+p.kept < maxKept {
		p.free = append(p.free, old)
	}
}

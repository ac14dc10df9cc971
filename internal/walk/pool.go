package walk

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"

	"github.com/flic-icn/flic/internal/fetch"
	"github.com/flic-icn/flic/internal/icn"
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
	fetch.Request
	done    bool
	local   bool // it came from a Local
	entered bool // as a manifest
	refs    int

	sum  [64]byte // what Digest refers to
	name []byte   // a buffer for Name
	next *packet  // in its bucket
	// older and newer link the packets that no pointer holds.
	older, newer *packet
}

func (p *packet) isManifest() bool { return p.done && p.Err == nil && p.Data.Type == icn.Manifest }

func (p *packet) size() int { return max(cap(p.Packet), minCost) }

// A pool finds packets by digest, and reuses the memory of those that have gone
// longest unused.
type pool struct {
	source Source
	// buckets is a hash table under a random multiplier. A map would cost twice
	// the cache misses.
	buckets    *[1 << bucketBits]*packet
	multiplier uint64
	idle       *packet // the sentinel of a ring; its newer is the oldest
	free       []*packet
	// gone remembers most of the packets that were last dropped, until one returns.
	gone *[1 << bucketBits]uint32

	// What is held may be yet to come, so it is counted in packets of the largest
	// size seen. What is kept is counted in bytes.
	held, cost, kept int
}

const bucketBits = 14

func newPool(source Source) pool {
	idle := new(packet)
	idle.older, idle.newer = idle, idle
	return pool{
		source: source, buckets: new([1 << bucketBits]*packet), multiplier: rand.Uint64() | 1,
		idle: idle, gone: new([1 << bucketBits]uint32), cost: minCost,
	}
}

func (p *pool) full() bool { return p.held*p.cost >= maxHeld }

func (p *pool) crowded() bool {
	return p.held*p.cost+p.kept > maxKept || p.gone != nil && p.kept > minKept
}

// locate returns a digest's bucket, and a tag that is never 0.
func (p *pool) locate(d icn.Digest) (bucket uint64, tag uint32) {
	return binary.LittleEndian.Uint64(d.Sum) * p.multiplier >> (64 - bucketBits), binary.LittleEndian.Uint32(d.Sum[8:]) | 1
}

// hold returns the packet with the given digest, which the caller must release.
// If it is new, the caller must also get it.
func (p *pool) hold(d icn.Digest) (_ *packet, isNew bool) {
	p.held++
	bucket, tag := p.locate(d)
	for known := p.buckets[bucket]; known != nil; known = known.next {
		if known.Digest.Type == d.Type && bytes.Equal(known.Digest.Sum, d.Sum) {
			if known.refs++; known.refs == 1 {
				p.unlink(known)
			}
			return known, false
		}
	}
	if p.gone != nil && p.gone[bucket] == tag {
		p.gone = nil
	}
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
	fresh.next, p.buckets[bucket] = p.buckets[bucket], fresh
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
	if !old.done || old.Err != nil {
		p.drop(old)
		return
	}
	old.older, old.newer = p.idle.older, p.idle
	old.older.newer, p.idle.older = old, old
	p.kept += old.size()
}

func (p *pool) unlink(old *packet) {
	old.older.newer, old.newer.older = old.newer, old.older
	p.kept -= old.size()
}

func (p *pool) drop(old *packet) {
	bucket, tag := p.locate(old.Digest)
	link := &p.buckets[bucket]
	for *link != old {
		link = &(*link).next
	}
	if *link = old.next; p.gone != nil && old.done {
		p.gone[bucket] = tag
	}
	if len(p.free)*p.cost+p.kept < maxKept {
		p.free = append(p.free, old)
	}
}

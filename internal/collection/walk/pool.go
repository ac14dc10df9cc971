package walk

import (
	"bytes"
	"encoding/binary"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/keymap"
)

// How many bytes of packets a tree keeps.
const (
	// maxHeld bounds those that wait for their turn.
	maxHeld = 12 << 20
	// The rest bound those that have had their turn, and are kept in case a pointer
	// repeats them. Few files repeat any, and to keep data is to copy it. So at first
	// packets are kept only up to firstKept, but shared ones, and the manifests of a
	// partial walk, up to minKept. Once a packet has been wanted again after it was
	// dropped, any may be kept, up to what the waiting ones leave of maxKept.
	firstKept, minKept, maxKept = 32 << 10, 1 << 20, 16 << 20
	// minCost is what the smallest packet counts as, for its bookkeeping.
	minCost = 1400
)

// A packet is a request and, once done, its answer. All the pointers that hold
// one digest share it.
type packet struct {
	// The pool's own fields share a cache line.
	key  uint64  // the start of the digest
	next *packet // with the same key
	// older and newer link the packets that no pointer holds, and size is what
	// each counts as.
	older, newer *packet
	refs, size   int
	done         bool
	local        bool // it came from a Local
	entered      bool // as a manifest
	shared       bool // by more than one pointer
	guessed      bool // it was asked for by a segment number that was foreseen

	sum  [64]byte // what Digest refers to
	name []byte   // a buffer for Name
	// segment is the number that Name ends in, if it was guessed.
	segment uint64
	fetch.Request
}

func (p *packet) isManifest() bool { return p.done && p.Err == nil && p.Data.Type == icn.Manifest }

// A pool finds packets by digest, and reuses the memory of those that have gone
// longest unused.
type pool struct {
	source Source
	byKey  keymap.Map[packet]
	idle   *packet // the sentinel of a ring; its newer is the oldest
	free   []*packet
	// repeats says that a packet has been wanted again after it was dropped.
	repeats bool
	// shares says that a data packet has been wanted again at all. Until then, traces
	// are taken at their word that one is new.
	shares bool
	traces *traces
	// partial says that the walk leaves some data out, so that the next may well need
	// the same manifests.
	partial bool
	// early counts the first data packets of a walk, which may not bypass the pool.
	early int

	// What is held may be yet to come, so it is counted in packets of the largest
	// size seen. What is kept is counted in bytes.
	held, cost, kept int
}

func keyOf(sum []byte) uint64 { return binary.LittleEndian.Uint64(sum) }

func newPool(source Source) pool {
	idle := new(packet)
	idle.older, idle.newer = idle, idle
	return pool{source: source, idle: idle, traces: new(traces), cost: minCost}
}

// begin readies the pool for a walk. That one walk reads what another did says
// nothing of whether the data repeats.
func (p *pool) begin(partial bool) {
	p.repeats, p.shares, p.early, p.partial = false, false, 0, partial
	clear(p.traces[:])
}

func (p *pool) full() bool { return p.held*p.cost >= maxHeld }

func (p *pool) crowded() bool {
	return p.held*p.cost+p.kept > maxKept || !p.repeats && p.kept > minKept
}

// hold returns the packet with the given digest, which the caller must release.
// If it is new, the caller must also get it.
func (p *pool) hold(d icn.Digest) (_ *packet, isNew bool) {
	p.held++
	key := keyOf(d.Sum)
	_, gone := p.traces.ask(key)
	for known := p.byKey.Get(key); known != nil; known = known.next {
		if known.key == key && known.Digest.Type == d.Type && bytes.Equal(known.Digest.Sum, d.Sum) {
			if known.refs++; known.refs == 1 {
				p.unlink(known)
			}
			known.shared, p.shares = true, p.shares || !known.isManifest()
			return known, false
		}
	}
	p.repeats = p.repeats || gone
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
	fresh.refs, fresh.done, fresh.local, fresh.entered, fresh.shared, fresh.Err = 1, false, false, false, false, nil
	fresh.key, fresh.next = key, p.byKey.Put(key, fresh)
	return fresh, true
}

// bypass reports whether a data packet may do without the pool, as it is not known
// to repeat and would not be kept. If so it counts as held until it has passed.
func (p *pool) bypass(sum []byte, segment bool) bool {
	if p.repeats || p.shares && p.byKey.Get(keyOf(sum)) != nil {
		return false
	}
	if !segment && p.early*p.cost < firstKept {
		p.early++
		return false
	}
	if seen, gone := p.traces.ask(keyOf(sum)); seen {
		p.shares, p.repeats = true, gone && p.byKey.Get(keyOf(sum)) == nil
		return false
	}
	p.held++
	return true
}

// passed notes that a packet which bypassed the pool has been used.
func (p *pool) passed(sum []byte, size int) {
	p.traces.drop(keyOf(sum))
	p.held, p.cost = p.held-1, max(p.cost, size)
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
	if !old.done || old.Err != nil || !p.worthKeeping(old) {
		p.drop(old)
		return
	}
	old.older, old.newer = p.idle.older, p.idle
	old.older.newer, p.idle.older = old, old
	old.size = max(len(old.Packet), minCost)
	p.kept += old.size
}

func (p *pool) worthKeeping(old *packet) bool {
	// A segment has one place in its file, as a rule.
	return p.repeats || old.entered && p.partial || old.shared || p.kept < firstKept && !old.Unique
}

func (p *pool) unlink(old *packet) {
	old.older.newer, old.newer.older = old.newer, old.older
	p.kept -= old.size
}

func (p *pool) drop(old *packet) {
	if p.source != nil {
		p.source.Cancel(&old.Request) // or give back what it has borrowed
	}
	switch first := p.byKey.Get(old.key); {
	case first != old:
		for first.next != old {
			first = first.next
		}
		first.next = old.next
	case old.next != nil:
		p.byKey.Put(old.key, old.next)
	default:
		p.byKey.Delete(old.key)
	}
	if old.done {
		p.traces.drop(old.key)
	}
	if len(p.free)*p.cost+p.kept < maxKept {
		p.free = append(p.free, old)
	}
}

package walk

import (
	"bytes"
	"encoding/binary"

	"github.com/flic-icn/flic/internal/fetch"
	"github.com/flic-icn/flic/internal/icn"
)

// How many bytes of packets a tree keeps.
const (
	// maxHeld bounds those that wait for their turn.
	maxHeld = 12 << 20
	// maxKept bounds those and the recent ones that a pointer may repeat.
	maxKept = 16 << 20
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

	sum     [64]byte // what Digest refers to
	name    []byte   // a buffer for Name
	indexed bool
	// older and newer link the packets that no pointer holds.
	older, newer *packet
}

func (p *packet) isManifest() bool { return p.done && p.Err == nil && p.Data.Type == icn.Manifest }

// A pool finds packets by digest, and reuses the memory of those that have gone
// longest unused.
type pool struct {
	source Source
	index  map[uint64]*packet
	idle   *packet // the sentinel of a ring; its newer is the oldest
	free   []*packet

	// Memory is counted in packets of the largest size seen.
	held, kept, cost int
}

func newPool(source Source) pool {
	idle := new(packet)
	idle.older, idle.newer = idle, idle
	return pool{source: source, index: make(map[uint64]*packet), idle: idle, cost: minCost}
}

func (p *pool) full() bool { return p.held*p.cost >= maxHeld }

func indexKey(d icn.Digest) uint64 { return binary.LittleEndian.Uint64(d.Sum) }

// hold returns the packet with the given digest, which the caller must release.
// If it is new, the caller must also get it.
func (p *pool) hold(d icn.Digest) (_ *packet, isNew bool) {
	p.held++
	known := p.index[indexKey(d)]
	if known != nil && known.Digest.Type == d.Type && bytes.Equal(known.Digest.Sum, d.Sum) {
		if known.refs++; known.refs == 1 {
			p.unlink(known)
		}
		return known, false
	}
	for p.kept > 0 && (p.held+p.kept)*p.cost > maxKept {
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
	if fresh.indexed = known == nil; fresh.indexed {
		p.index[indexKey(d)] = fresh
	}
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
	if !old.done || old.Err != nil || !old.indexed {
		p.drop(old)
		return
	}
	old.older, old.newer = p.idle.older, p.idle
	old.older.newer, p.idle.older = old, old
	p.kept++
}

func (p *pool) unlink(old *packet) {
	old.older.newer, old.newer.older = old.newer, old.older
	p.kept--
}

func (p *pool) drop(old *packet) {
	if old.indexed {
		delete(p.index, indexKey(old.Digest))
	}
	if (len(p.free)+p.kept)*p.cost < maxKept {
		p.free = append(p.free, old)
	}
}

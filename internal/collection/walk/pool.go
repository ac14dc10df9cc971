package walk

import (
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/spare"
)

const (
	// maxHeld bounds the bytes of the packets that wait for their turn.
	maxHeld = 12 << 20
	// minPacketSize is what the smallest packet counts as, for its bookkeeping.
	minPacketSize = 1400

	// A packet that has had its turn may be kept in the cache, in case a pointer repeats
	// it. Few files repeat any, and to keep a packet is to copy it. So a walk keeps:
	//
	//   - any packet, until the cache has firstKept bytes;
	//   - up to minKept, those that have been wanted twice, and if the walk is partial,
	//     manifests, which the next one may well need;
	//   - once it has had to fetch a packet again, all that fit in maxKept beside those held.
	firstKept, minKept, maxKept = 32 << 10, 1 << 20, 16 << 20
)

// A key is a digest in a form that can be compared.
type key struct {
	sum  [64]byte
	size uint8
	kind icn.HashType
}

// A packet is one that a walk holds, or waits for. All the slots that have its digest share it.
type packet struct {
	key    key
	digest [1]icn.Digest // refers to key
	name   icn.Name      // that it is asked for by
	answer *fetch.Answer // nil until it has come; points to own or into sequence
	// shelfKey is set only if the tree has a Shelf.
	shelfKey uint64

	sequence fetch.Sequence // of this packet alone
	own      fetch.Answer   // for a packet that did not come by that sequence

	holders int
	asked   bool // the source has the sequence
	local   bool // it came from a Local
	entered bool // if it is a manifest, a walk has been in it
	shared  bool // it has been wanted more than once
	byPlace bool // as its slot is
}

// guessed reports whether the segment number that p is asked for by is a guess.
func (p *packet) guessed() bool { return p.sequence.Probe }

func (p *packet) arrivedWell() bool { return p.answer != nil && p.answer.Err == nil }

// A pool has the packets of one walk.
type pool struct {
	client  fetch.Client // may be nil
	cache   *cache
	packets map[key]*packet
	spare   spare.List[packet]
	seen    seen
	// lingering is the last shared packet to be released, which the pool goes on holding. A file
	// of zeros wants one again and again, and takes a quarter less time than by way of the cache.
	lingering *packet

	// held counts the slots that have been asked for, and the cost of the open nodes. Each
	// is taken for packetSize bytes, the largest seen, since it may be yet to come.
	held, packetSize int
	mostHeld         int  // in bytes, since refetches was set
	partial          bool // the walk leaves some data out
	refetches        bool // a packet has had to be fetched again
	earlyBytes       int  // of the first data packets, which do not bypass the pool
}

func (p *pool) full() bool { return p.held*p.packetSize >= maxHeld }

func (p *pool) sawSize(size int) { p.packetSize = max(p.packetSize, size) }

// pause lets the source and other walks go on while this one does something slow.
func (p *pool) pause() {
	if p.client != nil {
		p.client.Pause()
	}
}

// finish leaves nothing with the source, once every packet has been released.
func (p *pool) finish() {
	p.letGo(p.lingering)
	p.lingering = nil
	p.pause()
}

// hold returns the packet with the given digest, which the caller must release.
// If it is new, the caller must also get it.
func (p *pool) hold(d icn.Digest) (_ *packet, isNew bool) {
	p.held++
	k := key{size: uint8(len(d.Sum)), kind: d.Type}
	copy(k.sum[:], d.Sum)
	if known, ok := p.packets[k]; ok {
		known.holders++
		known.shared = true
		return known, false
	}
	fresh := p.spare.Get()
	fresh.key = k
	fresh.digest[0] = icn.Digest{Type: d.Type, Sum: fresh.key.sum[:k.size]}
	fresh.sequence.Owner, fresh.sequence.Digests = fresh, fresh.digest[:]
	fresh.holders, fresh.answer, fresh.own.Err = 1, nil, nil
	fresh.local, fresh.entered, fresh.shared = false, false, false
	p.packets[k] = fresh
	return fresh, true
}

// fromCache reports whether the cache has a new packet, whose bytes are then its own.
func (p *pool) fromCache(wanted *packet) bool {
	if p.cache.get(wanted) {
		wanted.shared, wanted.entered = true, true
		return true
	}
	p.refetches = p.refetches || p.seen.state(wanted.digest[0]) == used
	p.seen.set(wanted.digest[0], awaited)
	return false
}

func (p *pool) ask(wanted *packet) {
	wanted.asked = true
	p.client.Ask(&wanted.sequence)
}

// withdraw undoes ask, and forgets any answer.
func (p *pool) withdraw(old *packet) {
	if old.asked {
		p.client.Drop(&old.sequence)
	}
	old.asked, old.answer = false, nil
}

func (p *pool) arrived(wanted *packet, answer *fetch.Answer) {
	wanted.answer = answer
	p.sawSize(len(answer.Packet))
}

func (p *pool) release(old *packet) {
	p.held--
	if old.holders == 1 && old.shared && old.arrivedWell() {
		old, p.lingering = p.lingering, old
	}
	p.letGo(old)
}

// letGo takes one holder from old, which may be nil.
func (p *pool) letGo(old *packet) {
	if old == nil {
		return
	}
	old.holders--
	if old.holders > 0 {
		return
	}
	if old.arrivedWell() {
		p.seen.set(old.digest[0], used)
		p.keep(old)
	}
	p.withdraw(old)
	delete(p.packets, old.key)
	p.spare.Put(old)
}

// keep puts a packet in the cache, if it is worth it.
func (p *pool) keep(old *packet) {
	switch {
	case p.refetches:
		p.mostHeld = max(p.mostHeld, p.held*p.packetSize)
		p.cache.put(old, maxKept-p.mostHeld)
	case old.shared, old.entered && p.partial:
		p.cache.put(old, minKept)
	case !old.byPlace && p.cache.size() < firstKept:
		p.cache.put(old, minKept)
	}
}

// bypass reports whether a data packet may do without the pool, as it has not been wanted
// before and would not be kept. If so, it counts as held until it is bypassed.
func (p *pool) bypass(d icn.Digest, byPlace bool) bool {
	if p.refetches || p.seen.state(d) != unknown {
		return false
	}
	if !byPlace && p.earlyBytes < firstKept {
		p.earlyBytes += p.packetSize
		return false
	}
	p.seen.set(d, awaited)
	p.held++
	return true
}

// bypassed records that a packet which did without the pool has had its turn.
func (p *pool) bypassed(d icn.Digest) {
	p.seen.set(d, used)
	p.held--
}

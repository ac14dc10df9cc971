package walk

import (
	"cmp"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

const (
	// horizon is the furthest past the output, in bytes of data, that packets are asked for.
	horizon = 8 << 20
	// windowsAhead is as far as a window can grow while the levels of a tree unfold.
	// Manifests beyond that would only take memory, and the place of data.
	windowsAhead = 16
)

// reach returns how far to look ahead now.
func (w *walk) reach() int64 {
	if len(w.options.Locals) > 0 { // whose data takes none of the window
		return horizon
	}
	return min(horizon, max(horizon/16, windowsAhead*int64(w.config.Source.Window()*w.packets.cost)))
}

// A lookahead is one pass over what follows the packet whose turn it is.
type lookahead struct {
	offset int64  // the position, which is an estimate unless exact
	exact  bool   // every slot so far had a size, and may be skipped by it
	ranges ranges // those that end after offset
	left   int64  // the bytes to be read before the horizon
	room   int    // how many more requests the source wants
}

func (l *lookahead) over() bool { return l.left <= 0 || len(l.ranges) == 0 }

// pass moves on by size bytes. Only those that must be read bring the horizon nearer.
func (l *lookahead) pass(size int64) {
	if l.exact {
		l.left -= l.ranges.overlap(l.offset, l.offset+size)
	} else {
		l.left -= size
	}
	l.offset += size
	l.ranges = l.ranges.after(l.offset)
}

// skips reports whether the walk will pass over s, which is at the position.
func (l *lookahead) skips(s *slot) bool {
	from := l.ranges[0].From
	return l.exact && l.offset < from && s.Size.Value <= uint64(from-l.offset)
}

// prefetch asks, in traversal order, for as much data as the source has room
// for, and for the manifests up to the horizon whether it has or not.
func (w *walk) prefetch() {
	l := lookahead{offset: w.offset, exact: w.seek, ranges: w.ranges, left: w.reach(), room: w.config.Source.Room()}
	for i := len(w.stack) - 1; i >= 0 && !l.over(); i-- {
		w.scan(w.stack[i], &l)
	}
	w.startRun()
}

func (w *walk) scan(n *node, l *lookahead) {
	n.asked, n.settled = max(n.head, n.asked), max(n.head, n.settled)
	// Most slots are in leaves, and need no second look once they are asked for.
	if n.branches == 0 && !w.irregular {
		n.settled = max(n.settled, n.asked)
	}
	l.pass(n.before(n.settled) - n.before(n.head))
	for i := n.settled; i < len(n.slots) && !l.over(); i++ {
		if l.room <= 0 && (i >= n.branches && !w.irregular || n.overLeaves && n.asked >= n.branches) {
			l.pass(n.weight - n.before(i))
			return
		}
		s := &n.slots[i]
		l.exact = l.exact && s.Size.Set
		skipped := l.skips(s)
		if !s.requested() && !skipped && (l.room > 0 || s.branch) && !w.packets.full() && !s.counted() &&
			(w.join(n, i) || w.request(n, s, l.offset, icn.Number{})) {
			l.room--
		}
		if i == n.asked && (s.requested() || skipped) {
			n.asked++
		}
		var child *node
		// A leaf is opened only when its data is wanted, so that it is still in the
		// processor's cache by then.
		if l.room > 0 || !n.overLeaves {
			child = w.peek(n, s)
		}
		switch {
		case child == nil:
			l.pass(n.before(i+1) - s.before)
			if i == n.settled && (skipped || s.packet != nil && s.packet.done && !s.packet.isManifest()) {
				n.settled++
			}
			if s.run != nil && s.run == w.growing && i+1 == n.asked {
				n.asked += w.extend(l)
				i = n.asked - 1
			}
		case w.seek && w.offset < w.From && child.SubtreeSize.Set && !s.Size.Set:
			l.pass(int64(min(child.SubtreeSize.Value, horizon))) // it may yet be skipped
		default:
			if w.scan(child, l); i == n.settled && s.Size.Set && child.settled == len(child.slots) {
				n.settled++
			}
		}
	}
}

// peek returns the manifest under s if it has arrived. One that cannot be
// opened is left to fail in its turn, if that ever comes.
func (w *walk) peek(n *node, s *slot) *node {
	if s.child == nil && s.packet != nil && s.packet.isManifest() && !s.broken && !w.packets.full() {
		s.broken = w.openChild(n, s) != nil
	}
	return s.child
}

func (w *walk) openChild(n *node, s *slot) (err error) {
	if s.child, err = w.open(w.ctx, n.scope, s.packet); err == nil {
		w.packets.held += s.child.cost
		n.overLeaves = s.child.branches == 0
	}
	return err
}

// request gives s its packet, and reports whether the source had to be asked.
// Guess is set for a counted pointer whose turn has not come.
func (w *walk) request(n *node, s *slot, offset int64, guess icn.Number) bool {
	var isNew bool
	s.packet, isNew = w.packets.hold(s.Digest)
	return isNew && w.ask(n, s, offset, guess)
}

// mayBorrow reports whether the walk may use answers where they lie in the source's
// buffers. That holds up the source, and visitors and locals may be slow.
func (w *walk) mayBorrow() bool { return w.options.Visit == nil && len(w.options.Locals) == 0 }

// aim fills in the request for the packet of s, and returns its segment number.
func (w *walk) aim(n *node, s *slot, guess icn.Number) (segment icn.Number) {
	p, c := s.packet, s.group.constructor
	// A guess goes with its digest, so that a wrong one draws no wrong packet, and
	// as a probe, so that no source is blamed for refusing it.
	p.guessed, p.Probe, p.segment = guess.Set, guess.Set, guess.Value
	p.Name, p.Route, p.Unique, p.Urgent = s.group.name, s.group.route, s.segmented() && !guess.Set, s.branch
	p.Borrow = w.mayBorrow()
	if s.Link != nil {
		p.Name, p.Route, n.lent = s.Link.Name, w.routes.get(p.Route.Locators, s.Link.KeyID, c.Flags), true
		if c.Schema == manifest.Segmented {
			segment = s.segment() // which a local needs
		}
	} else if s.segmented() {
		segment = cmp.Or(s.segment(), guess, icn.Some(c.counter))
		p.name = w.config.Wire.Profile().TLV.AppendUint(append(p.name[:0], p.Name...), c.SuffixType, segment.Value)
		p.Name = p.name
	}
	return segment
}

// ask is the part of request that gets the packet.
func (w *walk) ask(n *node, s *slot, offset int64, guess icn.Number) bool {
	p, segment := s.packet, w.aim(n, s, guess)
	if len(w.options.Locals) > 0 {
		w.place = Place{s.Digest, p.Name, segment, s.Size, offset, n.expiry, n.scope.head}
		if p.local = w.tryLocals(p); p.local {
			w.packets.arrived(p)
			return false
		}
	}
	if w.config.Source == nil {
		p.Err = fail.NotFound("the packet is missing or damaged")
		w.packets.arrived(p)
		return false
	}
	w.config.Source.Start(&p.Request)
	return true
}

func (w *walk) tryLocals(p *packet) bool {
	wire := w.config.Wire
	for _, local := range w.options.Locals {
		p.Packet = local.AppendPacket(p.Packet[:0], &w.place)
		if len(p.Packet) > 0 && w.matches(p.Digest, wire.Hashed(p.Packet)) && wire.ParseData(p.Packet, &p.Data) == nil {
			return true
		}
	}
	return false
}

func (w *walk) matches(d icn.Digest, packet []byte) bool {
	if d.Type == icn.SHA256 {
		return w.out.hashPacket(packet) == d.Key()
	}
	return d.Matches(packet)
}

// forget lets go of all that s holds.
func (w *walk) forget(s *slot) {
	if s.run != nil {
		w.splitRuns()
	}
	if s.child != nil {
		w.forgetNode(s.child)
	}
	if s.packet != nil {
		w.packets.release(s.packet)
	}
	s.packet, s.child = nil, nil
}

func (w *walk) forgetNode(n *node) {
	for ; n.head < len(n.slots); n.head++ {
		w.forget(&n.slots[n.head])
	}
	w.packets.held -= n.cost
	w.retire(n)
}

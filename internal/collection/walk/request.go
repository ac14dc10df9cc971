package walk

import (
	"cmp"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// request gives s, a slot of n whose data is at about offset, a packet of the pool. It
// reports whether the source had to be asked. Guess is a segment number for a counted
// pointer whose turn has not come.
func (w *walk) request(n *node, s *slot, offset int64, guess icn.Number) bool {
	var isNew bool
	s.packet, isNew = w.pool.hold(s.Digest)
	return isNew && w.get(n, s, offset, guess)
}

// get is the part of request that tries the cache, the locals, the shelf, and then the source.
func (w *walk) get(n *node, s *slot, offset int64, guess icn.Number) bool {
	p := s.packet
	w.address(n, s, guess)
	switch {
	case w.pool.fromCache(p):
		w.parseOwn(p)
	case w.fromLocals(n, s, offset):
		p.local = true
	case w.fromShelf(n, s):
	case w.pool.client == nil:
		p.own.Err = fail.NotFound("the packet is missing or damaged")
	default:
		p.sequence.Position = w.position(n, s, offset)
		w.pool.ask(p)
		return true
	}
	w.pool.arrived(p, &p.own)
	return false
}

// address works out how to ask for the packet of s.
func (w *walk) address(n *node, s *slot, guess icn.Number) {
	p, c := s.packet, s.group.constructor
	p.byPlace = s.byPlace()
	q := &p.sequence
	q.Name, q.Route, q.Segment, q.Urgent = s.group.name, s.group.route, icn.Number{}, s.branch
	// A probe goes with its digest, so a wrong guess draws no wrong packet. Nor is a
	// source blamed for refusing it.
	q.Probe = guess.Set
	if s.Link != nil {
		q.Name, q.Route = s.Link.Name, w.tree.routes.get(q.Route.Locators, s.Link.KeyID, c.Flags)
		n.pinned = true
	} else if s.segmented() {
		q.Segment, q.SegmentType = cmp.Or(s.segment(), guess, icn.Some(c.counter)), c.SuffixType
	}
	p.name = q.AppendName(p.name[:0], w.wire, 0)
}

// fromLocals reports whether a Local has the packet of s, which is then that packet's own.
func (w *walk) fromLocals(n *node, s *slot, offset int64) bool {
	if len(w.options.Locals) == 0 {
		return false
	}
	p := s.packet
	w.place = Place{s.Digest, p.name, p.sequence.Segment, s.Size, offset, n.expiry, n.scope.head}
	if s.Link != nil && s.group.constructor.Schema == manifest.Segmented {
		w.place.Segment = s.segment()
	}
	for _, local := range w.options.Locals {
		p.own.Packet = local.AppendPacket(p.own.Packet[:0], &w.place)
		if w.ownIsRight(s) {
			return true
		}
	}
	return false
}

// ownIsRight checks a guess at the packet of s, and parses it if it is right.
func (w *walk) ownIsRight(s *slot) bool {
	guess := s.packet.own.Packet
	return len(guess) > 0 && w.matches(s.Digest, w.wire.Hashed(guess)) && w.parseOwn(s.packet)
}

// parseOwn fills in the rest of p.own from its Packet, and reports whether that is well formed.
func (w *walk) parseOwn(p *packet) bool {
	p.own.Err = w.wire.ParseData(p.own.Packet, &w.data)
	p.own.Payload, p.own.Type = w.data.Payload, w.data.Type
	return p.own.Err == nil
}

func (w *walk) matches(d icn.Digest, packet []byte) bool {
	if d.Type == icn.SHA256 {
		return w.out.hashPacket(packet) == d.Key()
	}
	return d.Matches(packet)
}

package walk

import (
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
)

// horizon is how far past the output, in bytes of data, packets are asked for.
const horizon = 8 << 20

// A lookahead is one pass over what follows the packet whose turn it is.
type lookahead struct {
	offset, limit int64 // the estimated position, and where to stop
	room          int   // how many more requests the source wants
}

// prefetch asks, in traversal order, for as much data as the source has room
// for, and for the manifests up to the horizon whether it has or not.
func (w *walk) prefetch() {
	start := w.offset
	if n := w.stack[len(w.stack)-1]; w.seek && n.slots[n.head].Size.Set {
		start = max(start, w.From) // which is under that slot
	}
	l := lookahead{offset: w.offset, limit: min(w.To, start+horizon), room: w.config.Source.Room()}
	for i := len(w.stack) - 1; i >= 0 && l.offset < l.limit; i-- {
		w.scan(w.stack[i], &l)
	}
}

func (w *walk) scan(n *node, l *lookahead) {
	n.settled = max(n.head, n.settled)
	l.offset += n.before(n.settled) - n.before(n.head)
	for i := n.settled; i < len(n.slots) && l.offset < l.limit; i++ {
		s := &n.slots[i]
		if s.packet == nil {
			if l.room <= 0 && i >= n.branches {
				l.offset += n.weight - s.before
				return
			}
			if (l.room > 0 || s.branch) && !w.packets.full() && !s.counted() && w.request(n, s, l.offset) {
				l.room--
			}
		}
		switch child := w.peek(n, s); {
		case child == nil:
			l.offset += n.before(i+1) - s.before
			if i == n.settled && s.packet != nil && s.packet.done && !s.packet.isManifest() {
				n.settled++
			}
		case w.seek && w.offset < w.From && child.SubtreeSize.Set && !s.Size.Set:
			l.offset += int64(min(child.SubtreeSize.Value, horizon)) // it may yet be skipped
		default:
			w.scan(child, l)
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
	}
	return err
}

// request gives s its packet, and reports whether the source had to be asked.
func (w *walk) request(n *node, s *slot, offset int64) bool {
	p, isNew := w.packets.hold(s.Digest)
	if s.packet = p; !isNew {
		return false
	}
	c := s.group.constructor
	p.Name, p.Route, p.Unique, p.Urgent = s.group.name, s.group.route, s.segmented(), s.branch
	var segment icn.Number
	if s.Link != nil {
		p.Name, p.Route, n.lent = s.Link.Name, w.routes.get(p.Route.Locators, s.Link.KeyID, c.Flags), true
	} else if s.segmented() {
		if segment = s.segment(); !segment.Set {
			segment = icn.Some(c.counter)
		}
		p.name = w.config.Wire.Profile().TLV.AppendUint(append(p.name[:0], p.Name...), c.SuffixType, segment.Value)
		p.Name = p.name
	}

	if len(w.Locals) > 0 {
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
	for _, local := range w.Locals {
		p.Packet = local.AppendPacket(p.Packet[:0], &w.place)
		if len(p.Packet) > 0 && p.Digest.Matches(wire.Hashed(p.Packet)) && wire.ParseData(p.Packet, &p.Data) == nil {
			return true
		}
	}
	return false
}

// forget lets go of all that s holds.
func (w *walk) forget(s *slot) {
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

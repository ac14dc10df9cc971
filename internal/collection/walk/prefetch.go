package walk

import "github.com/flic-icn/flic/icn"

const (
	// horizon is the furthest past the output, in bytes of data, that packets are asked for.
	horizon = 8 << 20
	// windowsAhead is as far as a window can grow while the levels of a tree unfold.
	// Manifests beyond that would only take memory, and the place of data.
	windowsAhead = 16
)

// A lookahead is one pass over what follows the pointer whose turn it is.
type lookahead struct {
	offset int64  // the position, which is an estimate unless exact
	exact  bool   // every slot so far had a size, and may be skipped by it
	ranges ranges // those that end after offset
	left   int64  // the bytes to be read before the horizon
	room   int    // how many more packets the source wants to be asked for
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
	room, window := w.pool.client.Room()
	l := lookahead{offset: w.offset, exact: w.maySkip, ranges: w.ranges, left: horizon, room: room}
	if len(w.options.Locals) == 0 { // their data would take none of the window
		l.left = min(horizon, max(horizon/16, windowsAhead*int64(window*w.pool.packetSize)))
	}
	for i := len(w.stack) - 1; i >= 0 && !l.over(); i-- {
		w.scan(w.stack[i], &l)
	}
	w.askForStretch()
}

// scan is prefetch for what is left of one node.
func (w *walk) scan(n *node, l *lookahead) {
	n.asked, n.settled = max(n.head, n.asked), max(n.head, n.settled)
	if n.branches == 0 && !w.irregular {
		n.settled = max(n.settled, n.asked) // data has nothing below it
	}
	l.pass(n.before(n.settled) - n.before(n.head))
	for i := n.settled; i < len(n.slots) && !l.over(); i++ {
		if l.room <= 0 && w.onlyDataFrom(n, i) {
			l.pass(n.weight - n.before(i))
			return
		}
		s := &n.slots[i]
		l.exact = l.exact && s.Size.Set
		skipped := l.skips(s)
		mayAsk := (l.room > 0 || s.branch) && !w.pool.full() && !s.counted()
		if mayAsk && !skipped && !s.requested() {
			if w.addToStretch(n, i, l.offset) || w.request(n, s, l.offset, icn.Number{}) {
				l.room--
			}
		}
		if i == n.asked && (s.requested() || skipped) {
			n.asked++
		}
		settled := w.scanBelow(n, i, l)
		if i == n.settled && (settled || skipped) {
			n.settled++
		}
	}
}

// onlyDataFrom reports whether all that is left to ask for, from slot i of n on, is data.
func (w *walk) onlyDataFrom(n *node, i int) bool {
	return i >= n.branches && !w.irregular || n.overLeaves && n.asked >= n.branches
}

// scanBelow is prefetch for what lies under slot i of n. It reports whether later passes
// can go over the slot by its weight.
func (w *walk) scanBelow(n *node, i int, l *lookahead) (settled bool) {
	s := &n.slots[i]
	var child *node
	if s.packet != nil && (l.room > 0 || !n.overLeaves) { // without room, a leaf has nothing to ask for
		child = w.peek(n, s)
	}
	if child == nil {
		l.pass(n.before(i+1) - s.before)
		answer := s.answer()
		return answer != nil && !isManifest(answer)
	}
	mayYetSkip := w.maySkip && w.offset < w.wanted.From && child.SubtreeSize.Set && !s.Size.Set
	if mayYetSkip {
		l.pass(int64(min(child.SubtreeSize.Value, horizon)))
		return false
	}
	w.scan(child, l)
	return s.Size.Set && child.settled == len(child.slots)
}

// peek returns the manifest under s if it has arrived. One that cannot be
// opened is left to fail in its turn, if that ever comes.
func (w *walk) peek(n *node, s *slot) *node {
	if s.child == nil && isManifest(s.answer()) && !s.broken && !w.pool.full() {
		s.broken = w.openChild(n, s) != nil
	}
	return s.child
}

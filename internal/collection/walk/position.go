package walk

import (
	"github.com/flic-icn/flic/fetch"
)

// bridge is the widest gap between two ranges that is cheaper to read through than to skip.
const bridge = 64 << 10

// placeRoot begins the line of positions, if the source has a use for them.
func (w *walk) placeRoot(root *node) {
	if w.tree.config.Positions {
		root.place = &fetch.Manifest{Lookup: fetch.Lookup{Hash: root.label.hash, HashType: root.label.kind}, Name: root.label.name}
	}
}

// placeChild carries that line on to the manifest under s, a slot of n.
func (n *node) placeChild(s *slot) {
	if n.place != nil {
		at := fetch.Position{Parent: n.place, Index: n.indexOf(s)}
		s.child.place = &fetch.Manifest{Lookup: fetch.Lookup{Position: at, Hash: s.Digest.Key(), HashType: s.Digest.Type}}
	}
}

// indexOf returns the place of s among the slots of n.
func (n *node) indexOf(s *slot) int { return s.group.end - len(s.group.Pointers) + s.index }

// position tells the source where s lies: in n, and with its data at about offset.
func (w *walk) position(n *node, s *slot, offset int64) fetch.Position {
	if n.place == nil {
		return fetch.Position{}
	}
	at := fetch.Position{Parent: n.place, Index: n.indexOf(s), Size: int64(min(s.Size.Value, maxOffset))}
	rest := w.ranges.after(offset)
	if len(rest) == 0 || len(w.options.Locals) > 0 { // they may have any of what follows
		return at
	}
	end := rest[0].To
	for _, r := range rest[1:] {
		if r.From-end > bridge {
			break
		}
		end = r.To
	}
	if w.tree.Size() >= 0 {
		end = min(end, w.tree.Size())
	}
	at.Ahead = max(0, min(end, maxOffset)-max(offset, rest[0].From))
	if w.tree.config.Shelf != nil {
		// It may have what follows too. The longer it has had nothing, the less likely that is.
		at.Ahead = min(at.Ahead, 3*w.tree.unshelved.Load())
	}
	return at
}

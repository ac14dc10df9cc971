package walk

import (
	"bytes"
	"slices"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/mould"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// slotSize is about what a slot and its pointer take, in bytes.
const slotSize = 168

// A layout is a manifest's pointers in one list, with guesses at what lies under them. The
// guesses decide only what is asked for early.
type layout struct {
	manifest.Node
	payload []byte // what Node refers to, unless it is encrypted
	// packetSize is what layOut was given, or 0 if the layout is not to be reused.
	packetSize int64
	groups     []group
	slots      []slot
	// weight is the estimated size of the data under all the slots.
	weight int64
	// The slots from branches on are presumed to hold data.
	branches int
	// cost is the memory that the node takes, in packets.
	cost int
}

// A slot is a pointer, and what has become of it.
type slot struct {
	*manifest.Pointer
	// Size is the pointer's, or that of a group that has no other.
	Size   icn.Number
	group  *group
	index  int   // within the group
	before int64 // the weight of the node's slots before this one
	branch bool  // presumed to lead to a manifest
	broken bool  // leads to one that cannot be opened
	// From being asked for until its turn, a slot has a packet or is in a stretch.
	packet  *packet
	stretch *stretch
	child   *node // the manifest that it leads to, once that is opened
}

func (s *slot) requested() bool { return s.packet != nil || s.stretch != nil }

// answer returns what has come for s, or nil.
func (s *slot) answer() *fetch.Answer {
	if s.packet != nil {
		return s.packet.answer
	}
	if s.stretch != nil && s.index-s.stretch.firstIndex < len(s.stretch.Answers) {
		return &s.stretch.Answers[s.index-s.stretch.firstIndex]
	}
	return nil
}

// isManifest reports whether a, which may be nil, holds a manifest.
func isManifest(a *fetch.Answer) bool { return a != nil && a.Err == nil && a.Type == icn.Manifest }

// before returns the weight of the slots before the i'th.
func (n *layout) before(i int) int64 {
	if i == len(n.slots) {
		return n.weight
	}
	return n.slots[i].before
}

// reuse makes n the layout of another payload, if that differs only in the digests of its
// pointers. If not, it leaves n fit only for its memory. Neighbouring manifests of data are
// nearly always so alike, and not to parse them gains 3% on a fetch over CCNx.
func (n *layout) reuse(payload []byte, packetSize int64) bool {
	if n.packetSize != packetSize || len(n.payload) != len(payload) {
		return false
	}
	for i := range n.slots {
		s := &n.slots[i]
		s.broken, s.stretch = false, nil
		mould.Fill(n.payload, s.Digest.Sum, payload)
	}
	return bytes.Equal(n.payload, payload)
}

// layOut makes the groups and slots. A packet is taken to hold packetSize bytes at most.
func (n *layout) layOut(packetSize int64) {
	count := 0
	n.groups = slices.Grow(n.groups[:0], len(n.Groups))
	for i := range n.Groups {
		count += len(n.Groups[i].Pointers)
		n.groups = append(n.groups, group{HashGroup: &n.Groups[i], end: count})
	}
	n.slots = append(n.slots[:0], make([]slot, count)...)
	n.cost = 2 + count*slotSize/int(packetSize)
	n.packetSize, n.weight, n.branches = packetSize, 0, 0
	guess := packetSize // for a pointer without a size
	if n.SubtreeSize.Set && count > 0 {
		guess = int64(min(n.SubtreeSize.Value/uint64(count), horizon/64))
	}
	for i := range n.groups {
		g := &n.groups[i]
		for j := range g.Pointers {
			at := g.end - len(g.Pointers) + j
			s := &n.slots[at]
			s.Pointer, s.Size = &g.Pointers[j], g.Pointers[j].Size
			s.group, s.index, s.before = g, j, n.weight
			if !s.Size.Set && len(g.Pointers) == 1 {
				s.Size = g.SubtreeSize
			}
			if s.Size.Set {
				n.weight += int64(min(s.Size.Value, maxOffset/icn.MaxPacket))
				s.branch = s.Size.Value > uint64(packetSize)
			} else {
				n.weight += guess
				s.branch = at == count-1
			}
			if s.branch {
				n.branches = at + 1
			}
		}
	}
}

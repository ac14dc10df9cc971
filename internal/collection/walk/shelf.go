package walk

import (
	"encoding/binary"

	"github.com/zeebo/xxh3"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
)

// A Shelf keeps packets from one Tree to the next, each under a key that the walk chooses. It
// is not trusted: it may lose a packet or give the wrong one, which only costs a fetch. It
// must be safe for concurrent use.
type Shelf interface {
	// Has reports whether the key is likely to have a packet. It must be quick.
	Has(key uint64) bool
	// Append appends the packet of a key to dst, or nothing.
	Append(dst []byte, key uint64) []byte
	// Put copies packets, each in place of any other that has its key.
	Put(keys []uint64, packets [][]byte)
}

// shelving is the packets that have just come from the source, on their way to the Shelf.
type shelving struct {
	keys    []uint64
	packets [][]byte
	size    int64
}

// shelfKey returns the key for the packet of s, which as a rule is the start of its digest. But
// a packet that is named by its version and place is never in another version, though its
// payload may well be. Its key stands for the place alone.
func (w *walk) shelfKey(s *slot) uint64 {
	if !s.byPlace() || s.counted() {
		return binary.LittleEndian.Uint64(s.Digest.Sum)
	}
	profile := w.wire.Profile()
	name, _, ok := profile.SplitNumber(s.group.name, profile.VersionType)
	if !ok {
		name = s.group.name
	}
	return xxh3.HashSeed(name, s.group.constructor.SuffixType) + s.segment().Value
}

func (w *walk) isShelved(s *slot) bool {
	shelf := w.tree.config.Shelf
	return shelf != nil && shelf.Has(w.shelfKey(s))
}

// fromShelf reports whether the Shelf has the packet of s, a slot of n, which is then that
// packet's own.
func (w *walk) fromShelf(n *node, s *slot) bool {
	shelf, p := w.tree.config.Shelf, s.packet
	if shelf == nil {
		return false
	}
	p.shelfKey = w.shelfKey(s)
	if !shelf.Has(p.shelfKey) {
		return false
	}
	w.pool.pause() // a disk may be slow
	p.own.Packet = shelf.Append(p.own.Packet[:0], p.shelfKey)
	if s.byPlace() {
		w.rename(n, p)
	}
	if !w.ownIsRight(s) {
		return false
	}
	if p.own.Type == icn.Blob {
		w.tree.unshelved.Store(w.tree.unshelved.Load() / 2) // an estimate, so a race does no harm
	}
	return true
}

// rename guesses at p, which n points to, from the packet that another version had in its place.
func (w *walk) rename(n *node, p *packet) {
	d := &w.data
	if w.wire.ParseData(p.own.Packet, d) != nil || d.Name.Equal(p.name) || d.Signature.Algorithm.Keyed() {
		return
	}
	d.Name, d.Expiry = p.name, n.expiry
	head := n.scope.head
	if d.Last.Set && head != nil {
		d.Last.Value = head.Recipe.Segments - 1
	}
	renamed, err := w.wire.AppendData(w.renamed[:0], d, nil)
	if err == nil {
		p.own.Packet, w.renamed = renamed, p.own.Packet
	}
}

// add records a packet, unless the source failed to get it.
func (b *shelving) add(key uint64, answer *fetch.Answer) {
	if answer.Err == nil {
		b.keys, b.packets = append(b.keys, key), append(b.packets, answer.Packet)
		b.size += int64(len(answer.Packet))
	}
}

// shelve gives the Shelf the new answers of these sequences.
func (w *walk) shelve(answered []*fetch.Sequence) {
	if w.tree.config.Shelf == nil {
		return
	}
	b := &w.shelving
	b.keys, b.packets, b.size = b.keys[:0], b.packets[:0], 0
	for _, sequence := range answered {
		switch owner := sequence.Owner.(type) {
		case *packet:
			b.add(owner.shelfKey, &sequence.Answers[0])
		case *stretch:
			for i := owner.inspected; i < len(owner.Answers); i++ {
				b.add(w.shelfKey(&owner.node.slots[owner.first+i]), &owner.Answers[i])
			}
		}
	}
	w.tree.unshelved.Add(b.size)
	w.tree.config.Shelf.Put(b.keys, b.packets)
}

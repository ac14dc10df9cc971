package respond

import (
	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/producer/internal/record"
)

// A batch is the Interests of one Answer. Most of them are for packets that lie
// together in the store, so it is asked for all at once. That makes a fetch 10%
// faster on CCNx, and 5% on NDN.
type batch struct {
	interests []interest
	// For each Interest, the key that find would try first and what the store
	// has readily under it. Either may be zero.
	keys    []flic.Hash
	packets [][]byte
}

// resize gives b room for exactly n Interests. It keeps what it holds if it shrinks.
func (b *batch) resize(n int) {
	if n > cap(b.interests) {
		*b = batch{make([]interest, n), make([]flic.Hash, n), make([][]byte, n)}
	}
	b.interests, b.keys, b.packets = b.interests[:n], b.keys[:n], b.packets[:n]
}

type interest struct {
	icn.Interest
	wire icn.Wire
	in   *face.Packet
}

// gather parses what has arrived, and reads the packets that are readily had.
// The result goes back to h.batches.
func (h *handler) gather(arrived []face.Packet) *batch {
	b := h.batches.Get().(*batch)
	b.resize(len(arrived))
	n := 0
	for i := range arrived {
		if !b.interests[n].parse(&arrived[i]) {
			h.faces.Malformed()
			continue
		}
		b.keys[n] = b.interests[n].key()
		n++
	}
	b.resize(n)
	h.cursor.GetMany(h.ctx, b.keys, b.packets)
	return b
}

func (it *interest) parse(in *face.Packet) (ok bool) {
	it.in, it.wire = in, icn.WireOf(in.Bytes)
	return it.wire != nil && in.Refused == 0 && it.wire.ParseInterest(in.Bytes, &it.Interest) == nil
}

// key returns the key under which find looks first, unless that takes the catalogue.
func (it *interest) key() flic.Hash {
	switch {
	case !it.Digest.IsZero():
		return it.Digest.Key()
	case it.wire.Profile().Discovery:
		return record.NameKey(it.wire, it.Name)
	}
	return flic.Hash{}
}

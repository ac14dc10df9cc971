package respond

import (
	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/mould"
	"github.com/flic-icn/flic/producer/internal/record"
)

// A batch is the Interests of one Answer. Most of them are for packets that lie
// together in the store, so it is asked for all at once.
type batch struct {
	interests []interest
	// For each Interest, the key that find would try first and what the store
	// has readily under it. Either may be zero.
	keys    []flic.Hash
	packets [][]byte
}

type interest struct {
	icn.Interest
	wire icn.Wire
	in   *face.Packet
	// alike says that it differs from the one before only in its digest. Then only
	// that and in are set.
	alike bool
}

// gather parses what has arrived, and reads the packets that are readily had.
// The result goes back to h.batches.
func (h *handler) gather(arrived []face.Packet) *batch {
	b := h.batches.Get().(*batch)
	if len(arrived) > cap(b.interests) {
		n := len(arrived)
		*b = batch{make([]interest, n), make([]flic.Hash, n), make([][]byte, n)}
	}
	n := 0
	var last mould.Mould // of the Interest before
	for i := range arrived {
		it, key := &b.interests[:n+1][n], &b.keys[:n+1][n]
		if in := &arrived[i]; in.Refused == 0 && last.Fits(in.Bytes) {
			it.in, it.alike, it.Digest.Sum = in, true, last.Field(in.Bytes)
			*key = flic.Hash(it.Digest.Sum)
		} else if it.parse(in) {
			last, *key = mould.New(in.Bytes, it.Digest.Sum), it.key()
		} else {
			h.faces.Malformed()
			continue
		}
		n++
	}
	b.interests, b.keys, b.packets = b.interests[:n], b.keys[:n], b.packets[:n]
	h.cursor.GetMany(h.ctx, b.keys, b.packets)
	return b
}

func (it *interest) parse(in *face.Packet) (ok bool) {
	it.in, it.wire, it.alike = in, icn.WireOf(in.Bytes), false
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

package tree

import (
	"encoding/binary"
	"errors"

	"github.com/cespare/xxhash/v2"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// A segment's id says either where the packet lies in one version, or what it holds. An id of
// the second kind is the same in every version that has the packet, so a cache can keep it by
// name and versions can still share it. See docs/ndn-encoding.md.

// ErrNameTaken is how a Sink refuses a packet that is ByContent, if another has its name.
// The packet then comes again with another id.
var ErrNameTaken = errors.New("another packet has that name")

// longID is set in every id that comes from content, so that all take eight bytes.
const longID = 1 << 63

// byContent reports whether def, one of the plan's two, takes its ids from content.
func (b *Builder) byContent(def *manifest.NcDef) bool {
	if def == &b.plan.Data {
		return b.recipe.ContentIDs&manifest.OfData != 0
	}
	return b.recipe.ContentIDs&manifest.OfManifests != 0
}

// byPlace reports whether def numbers packets by where they lie.
func (b *Builder) byPlace(def *manifest.NcDef) bool {
	return def.Schema == manifest.Segmented && !b.byContent(def)
}

// inTurn reports whether def numbers packets in the order in which they are made. Manifests
// are numbered so where an id has no room for their height.
func (b *Builder) inTurn(def *manifest.NcDef) bool {
	return def == &b.plan.Manifests && b.plan.Wire.Profile().ShortSegmentIDs
}

// manifestID returns the id of the next manifest, whose place in the tree gives it id.
func (b *Builder) manifestID(id uint64) uint64 {
	if b.inTurn(&b.plan.Manifests) {
		id = b.numbered
		b.numbered++
	}
	return id
}

// An idMaker takes ids from the content of packets that differ in nothing else.
//
// Its hash is a quick one, since an id proves nothing: the pointer does. Anyone who could
// make this one collide could do so with 63 bits of any other.
type idMaker struct{ begun xxhash.Digest }

// newIDMaker returns the maker for packets that have the fields of model. Those are
// hashed as the wire writes them, so that an id covers all that makes packets differ.
func newIDMaker(w icn.Wire, def *manifest.NcDef, model icn.Data) *idMaker {
	model.Name, model.Payload = def.Name, nil
	empty, _ := w.AppendData(nil, &model, nil) // if it is too large, so is every packet
	m := new(idMaker)
	m.begun.Reset()
	_, _ = m.begun.Write(w.Hashed(empty))
	return m
}

func (m *idMaker) id(payload []byte) uint64 {
	sum := m.begun
	_, _ = sum.Write(payload)
	return sum.Sum64() | longID
}

// emitByContent is emit for a packet whose id has come from its content. While the sink
// finds that id taken, the packet gets another from its own SHA-256.
func (b *Builder) emitByContent(p *Packet, def *manifest.NcDef, r *ref) (err error) {
	w, d := b.plan.Wire, &b.parsed
	if err := w.ParseData(p.Bytes, d); err != nil {
		return err
	}
	_, r.id, _ = w.Profile().SplitNumber(d.Name, def.SuffixType)
	p.ByContent = true
	for {
		err = b.deliver(p, def, r)
		if !errors.Is(err, ErrNameTaken) {
			return err
		}
		r.id = binary.BigEndian.Uint64(p.Hash[:]) | longID
		d.Name = appendName(nil, w, def, r.id)
		p.Bytes, err = w.AppendData(nil, d, nil)
		if err != nil {
			return err
		}
		p.Hash = icn.Hash(w, p.Bytes)
	}
}

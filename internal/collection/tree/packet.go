package tree

import (
	"crypto/sha512"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
)

// Freshness is that of a root, and of the segments by which some NDN tools
// discover a version.
const Freshness = time.Second

// A Packet is one of a tree. What it refers to is valid while the sink has it.
type Packet struct {
	// Bytes is nil for a packet that is kept from an [Old] tree. It has no Offset or Size.
	Bytes []byte
	Hash  flic.Hash
	// Key is the start of the digest that points to it: Hash, unless that is a SHA-512.
	Key flic.Hash
	// Name is set if no other packet has the same.
	Name icn.Name
	// ByContent says that Name ends in a hash of the content, which another packet's may
	// equal. A Sink that keeps packets by name must look, and return ErrNameTaken.
	ByContent bool
	// Offset and Size place a data packet's payload in the stream. For a manifest
	// Offset is -1.
	Offset int64
	Size   int
}

// A Sink receives each packet before any that points to it.
type Sink func(*Packet) error

// A ref is a packet that a manifest is yet to point to.
type ref struct {
	sum  [sha512.Size]byte
	size uint64 // of the data at and below it
	id   uint64 // its segment number
	// rank decides where manifests end under a content chunker. It comes from the
	// last data packet below, so that other edits leave it alone.
	rank uint64
}

// Data returns the fields of a data packet, less its payload and Last.
func Data(w icn.Wire, name icn.Name, expiry uint64, segment bool) icn.Data {
	d := icn.Data{Name: name, Expiry: expiry, Signature: icn.Signature{Algorithm: w.Profile().Unsigned}}
	if segment {
		d.Freshness = Freshness
	}
	return d
}

// IsMarked reports whether a server adds a cache time to d, which is no root. It does to a
// segment that expires, since Cefore keeps none without.
func IsMarked(w icn.Wire, d *icn.Data) bool {
	if d.Expiry == 0 || w.Profile().CacheMarkSize == 0 {
		return false
	}
	_, _, isSegment := naming.SplitSegment(w.Profile(), d.Name)
	return isSegment
}

// MarkRoom returns how many bytes that adds to d.
func MarkRoom(w icn.Wire, d *icn.Data) int {
	if IsMarked(w, d) {
		return w.Profile().CacheMarkSize
	}
	return 0
}

func (b *Builder) manifestData(name icn.Name, payload []byte) icn.Data {
	d := Data(b.plan.Wire, name, b.plan.Expiry, false)
	d.Type, d.Payload = icn.Manifest, payload
	return d
}

// appendName appends the name that def gives the packet numbered id.
func appendName(dst []byte, w icn.Wire, def *manifest.NcDef, id uint64) icn.Name {
	dst = append(dst, def.Name...)
	if def.Schema == manifest.Segmented {
		dst = w.Profile().TLV.AppendUint(dst, def.SuffixType, id)
	}
	return dst
}

// emit gives the sink a packet that def has named, and makes r refer to it.
func (b *Builder) emit(p *Packet, def *manifest.NcDef, r *ref) error {
	if b.byContent(def) {
		return b.emitByContent(p, def, r)
	}
	return b.deliver(p, def, r)
}

// deliver is emit for a packet whose id is in r.
func (b *Builder) deliver(p *Packet, def *manifest.NcDef, r *ref) error {
	copy(r.sum[:], p.Hash[:])
	if b.plan.Hash == icn.SHA512 {
		r.sum = sha512.Sum512(b.plan.Wire.Hashed(p.Bytes))
	}
	p.Key = flic.Hash(r.sum[:])
	if def.Schema == manifest.Segmented {
		b.name = appendName(b.name[:0], b.plan.Wire, def, r.id)
		p.Name = b.name
	}
	return b.sink(p)
}

func (b *Builder) digest(r *ref) icn.Digest {
	if b.plan.Hash == icn.SHA512 {
		return icn.Digest{Type: icn.SHA512, Sum: r.sum[:]}
	}
	return icn.Digest{Type: icn.SHA256, Sum: r.sum[:32]}
}

// nodeOf returns a node that points to data and then to manifests. Ids that go
// by place are consecutive in each list. The node is valid until the next call.
func (b *Builder) nodeOf(data, manifests []ref) *manifest.Node {
	n := &b.inner
	*n = manifest.Node{SubtreeSize: icn.Some(0), Groups: n.Groups[:0]}
	if len(data) > 0 {
		b.addGroup(n, &b.plan.Data, data)
	}
	if len(manifests) > 0 {
		b.addGroup(n, &b.plan.Manifests, manifests)
	}
	return n
}

func (b *Builder) addGroup(n *manifest.Node, def *manifest.NcDef, refs []ref) {
	annotate := !b.plan.Wire.Profile().Minimal
	n.Groups = slices.Grow(n.Groups, 1)[:len(n.Groups)+1]
	g := &n.Groups[len(n.Groups)-1]
	*g = manifest.HashGroup{
		NcID:           icn.Number{Value: def.ID, Set: def.ID != 0},
		StartSegmentID: icn.Number{Value: refs[0].id, Set: def.Schema == manifest.Segmented},
		SubtreeSize:    icn.Number{Set: !annotate},
		Pointers:       slices.Grow(g.Pointers[:0], len(refs)),
	}
	for i := range refs {
		g.Pointers = append(g.Pointers, manifest.Pointer{Digest: b.digest(&refs[i]), Size: icn.Number{Value: refs[i].size, Set: annotate}})
		g.SubtreeSize.Value += refs[i].size
	}
	b.addFields(g, def, refs)
	n.SubtreeSize.Value += g.SubtreeSize.Value
}

func (b *Builder) envelope(node []byte) manifest.Envelope {
	return manifest.Envelope{Bare: b.plan.Wire.Profile().Minimal, Node: node}
}

// manifest emits n, which is no head, as the manifest numbered id. Its data begins
// at offset.
func (b *Builder) manifest(n *manifest.Node, id, offset uint64) (r ref, err error) {
	b.addSubtreeDigests(n)
	if err := b.spool.fillDigests(n, offset); err != nil {
		return r, err
	}
	w, id := b.plan.Wire, b.manifestID(id)
	b.name = appendName(b.name[:0], w, &b.plan.Manifests, id)
	b.node = manifest.AppendNode(b.node[:0], w, n)
	if b.plan.Sealer == nil {
		b.payload = manifest.AppendEnvelope(b.payload[:0], w, b.envelope(b.node))
	} else {
		b.node = manifest.AppendPad(b.node, w, b.nodeSize-len(b.node))
		if b.payload, err = b.plan.Sealer.Seal(b.payload[:0], b.name, b.node, false); err != nil {
			return r, err
		}
	}
	return b.emitManifest(b.payload, n.SubtreeSize.Value, id)
}

// emitManifest emits the packet numbered id, unless that comes from its content.
func (b *Builder) emitManifest(payload []byte, size, id uint64) (r ref, err error) {
	def, d := &b.plan.Manifests, b.manifestData(nil, payload)
	if b.byContent(def) {
		id = newIDMaker(b.plan.Wire, def, d).id(payload)
	}
	b.name = appendName(b.name[:0], b.plan.Wire, def, id)
	d.Name = b.name
	if b.packet, err = b.plan.Wire.AppendData(b.packet[:0], &d, nil); err != nil {
		return r, err
	}
	if len(b.packet) > b.plan.PacketSize {
		return r, ErrNoRoom
	}
	r.size, r.id = size, id
	err = b.emit(&Packet{Bytes: b.packet, Hash: icn.Hash(b.plan.Wire, b.packet), Offset: -1}, def, &r)
	return r, err
}

package tree

import (
	"encoding/binary"
	"errors"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/cut"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// maxHeight is more than that of any leaf-only tree, which has at least two pointers
// in a manifest and less than 2⁴⁸ bytes.
const maxHeight = 64

// A Loader returns the packet that has a hash and, if that is a manifest, its node. The
// caller keeps both.
type Loader func(flic.Hash) (packet []byte, node *manifest.Node, err error)

// An Old is an earlier tree, to whose data packets a new one can point without reading
// them. The manifests above those are made again, and come out the same where all below
// them is.
type Old struct {
	head *manifest.Node
	load Loader
	// path has the manifest that was loaded last at each depth below the head. Those of
	// the greatest depth point to data.
	path []loaded
}

type loaded struct {
	hash flic.Hash
	node *manifest.Node
}

// Kept are consecutive data packets of an [Old] tree.
type Kept struct {
	// Place is where their data lies in that tree. It is empty if there are none.
	Place span.Range
	// Data is that data. The caller sets it if Build has been given a sum.
	Data []byte
	refs []ref
}

// Old returns the tree under head, or nil unless b would make the same packets of the
// same data. It must not be called during Build.
func (b *Builder) Old(head *manifest.Node, load Loader) (*Old, error) {
	isLeafOnly := b.recipe.MaxFanout > 0
	needsData := b.plan.Fields.LeafDigest || b.plan.Fields.SubtreeDigest || b.plan.Hash != icn.SHA256
	if head.Recipe == nil || *head.Recipe != b.recipe || !isLeafOnly || needsData || b.byPlace(&b.plan.Data) {
		return nil, nil
	}
	o := &Old{head: head, load: load}
	for node := head; len(o.path) < maxHeight && len(node.Groups) > 0 && len(node.Groups[0].Pointers) > 0; {
		first := node.Groups[0].Pointers[0].Digest.Key()
		packet, child, err := load(first)
		switch {
		case err != nil:
			return nil, err
		case child == nil && b.makesAgain(packet, first):
			return o, nil
		case child == nil:
			return nil, nil
		}
		o.path, node = append(o.path, loaded{first, child}), child
	}
	return nil, nil
}

// makesAgain reports whether b gives the payload of a data packet the given hash. That
// covers all in which the packets of two trees can differ: names, expiry and dialect.
func (b *Builder) makesAgain(packet []byte, hash flic.Hash) bool {
	var d icn.Data
	if b.plan.Wire.ParseData(packet, &d) != nil {
		return false
	}
	again, err := b.newEncoder()(nil, &cut.Block{Data: d.Payload})
	return err == nil && icn.Hash(b.plan.Wire, again) == hash
}

// Within returns the packets that lie wholly within r. It is quickest for ranges that
// come in order.
func (o *Old) Within(r span.Range) (Kept, error) {
	var kept Kept
	err := o.collect(&kept, r, o.head, 0, 0)
	return kept, err
}

var errNoSize = errors.New("a pointer of the last version has no size")

// collect adds to kept from below a node that has the given depth, and whose data begins at offset.
func (o *Old) collect(kept *Kept, r span.Range, node *manifest.Node, depth int, offset int64) error {
	for _, group := range node.Groups {
		for i := range group.Pointers {
			p := &group.Pointers[i]
			place := span.At(offset, int64(min(p.Size.Value, maxSize)))
			offset = place.To
			if !p.Size.Set {
				return errNoSize
			}
			if place.Intersect(r).Empty() {
				continue
			}
			child, err := o.child(p.Digest.Key(), depth)
			if child != nil {
				err = o.collect(kept, r, child, depth+1, place.From)
			} else if place.Intersect(r) == place {
				kept.add(p, place)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// child returns the manifest to which a node of the given depth points, or nil if that
// points to data. Only the tail's data lies above the greatest depth.
func (o *Old) child(hash flic.Hash, depth int) (*manifest.Node, error) {
	if depth == len(o.path) {
		return nil, nil
	}
	if o.path[depth].hash != hash {
		_, node, err := o.load(hash)
		if node == nil {
			return nil, err
		}
		o.path[depth] = loaded{hash, node}
	}
	return o.path[depth].node, nil
}

func (k *Kept) add(p *manifest.Pointer, place span.Range) {
	if len(k.refs) == 0 {
		k.Place.From = place.From
	}
	k.Place.To = place.To
	r := ref{size: p.Size.Value, id: p.SegmentID.Value}
	copy(r.sum[:], p.Digest.Sum)
	r.rank = binary.BigEndian.Uint64(r.sum[:])
	k.refs = append(k.refs, r)
}

// keep gives the sink and the shape some packets of an Old tree.
func (b *Builder) keep(refs []ref, shape shaper) error {
	var packet Packet
	for _, r := range refs {
		packet = Packet{Hash: flic.Hash(r.sum[:])}
		if err := b.deliver(&packet, &b.plan.Data, &r); err != nil {
			return err
		}
		if err := shape.add(r); err != nil {
			return err
		}
	}
	return nil
}

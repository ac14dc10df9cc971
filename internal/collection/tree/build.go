package tree

import (
	"context"
	"encoding/binary"
	"fmt"
	"hash"
	"io"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/chunker"
	"github.com/flic-icn/flic/internal/collection/cut"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// A shaper builds the manifests above the data packets that it is given.
type shaper interface {
	add(ref) error
	// finish returns the top manifest. At least two packets have been added.
	finish(context.Context) (ref, error)
	close()
}

// Build reads r to its end, gives its bytes to sum, which may be nil, and its
// packets to sink. It returns the head: a node that defines their names and
// points to the top of the tree. If r is [Framed], its tail follows.
func (b *Builder) Build(ctx context.Context, r io.Reader, sum hash.Hash, sink Sink) (_ *manifest.Node, err error) {
	b.sink = sink
	if b.spool, err = b.newSpool(); err != nil {
		return nil, err
	}
	defer b.spool.close()
	var shape shaper = dataOnly{}
	if b.recipe.MaxFanout > 0 {
		shape = &leafOnly{Builder: b}
	} else if b.plan.Shape.Data > 0 {
		shape = &preorder{Builder: b}
	}
	defer shape.close()

	in := b.newBody(r)
	var last ref
	var count uint64
	var packet Packet
	stream := cut.Stream{
		Cutter: b.cutter(), Wire: b.plan.Wire, Sum: sum, NewEncoder: in.newEncoder,
		Emit: func(block *cut.Block, bytes []byte, hash flic.Hash) error {
			if err := b.checkSize(block); err != nil {
				return err
			}
			b.spool.add(block.Data)
			count++
			last = ref{size: uint64(len(block.Data)), id: block.Number, rank: binary.BigEndian.Uint64(hash[:])}
			packet = Packet{Bytes: bytes, Hash: hash, Offset: block.Offset, Size: len(block.Data)}
			if err := b.emit(&packet, &b.plan.Data, &last); err != nil || block.Last && block.Number == 0 {
				return err
			}
			return shape.add(last)
		},
	}
	if in.framed != nil && b.plan.Content {
		stream.NextBreak = in.framed.NextBreak
	}
	stream.NextGap = func() cut.Gap {
		kept := in.framed.Kept()
		in.size += kept.Place.Len()
		return cut.Gap{Blocks: uint64(len(kept.refs)), Size: kept.Place.Len(), Data: kept.Data, Emit: func() error {
			count, last = count+uint64(len(kept.refs)), kept.refs[len(kept.refs)-1]
			return b.keep(kept.refs, shape)
		}}
	}
	if err := stream.Run(ctx, in); err != nil {
		return nil, err
	}
	if count == 1 {
		head := b.head(&b.plan.Data, last)
		return head, b.spool.fillDigests(head, 0)
	}
	top, err := shape.finish(ctx)
	if err == nil && len(in.tail) > 0 {
		top, err = b.addTail(top, count, in.tail, sum)
	}
	return b.head(&b.plan.Manifests, top), err
}

func (b *Builder) cutter() chunker.Cutter {
	if b.recipe.Chunker == manifest.Gear {
		return chunker.Gear(int(b.recipe.MinBlock), int(b.recipe.MaxBlock))
	}
	return chunker.Fixed(int(b.recipe.MaxBlock))
}

func (b *Builder) newEncoder() func([]byte, *cut.Block) ([]byte, error) {
	w, def := b.plan.Wire, &b.plan.Data
	d := Data(w, nil, b.plan.Expiry, def.Schema == manifest.Segmented)
	ids := newIDMaker(w, def, d)
	return func(dst []byte, block *cut.Block) ([]byte, error) {
		id := block.Number
		switch {
		case b.byContent(def):
			id = ids.id(block.Data)
		case b.byPlace(def):
			d.Last = block.Final(b.recipe.Segments)
		}
		d.Name, d.Payload = appendName(d.Name[:0], w, def, id), block.Data
		d.Signature.Blank = block.MayLeaveBlank
		return w.AppendData(dst, &d, nil)
	}
}

func (b *Builder) checkSize(block *cut.Block) error {
	if block.Offset+int64(len(block.Data)) > maxSize {
		return fmt.Errorf("the input has more than the %d bytes that one tree can hold", int64(maxSize))
	}
	return block.Check(b.recipe.Segments)
}

// dataOnly builds no manifests.
type dataOnly struct{}

func (dataOnly) add(ref) error                       { return nil }
func (dataOnly) finish(context.Context) (ref, error) { return ref{}, nil }
func (dataOnly) close()                              {}

// head returns a node that points to top, which def has named, and has all that a
// reader needs to go on from there.
func (b *Builder) head(def *manifest.NcDef, top ref) *manifest.Node {
	n := &manifest.Node{SubtreeSize: icn.Some(0), Locators: b.plan.Locators, NcDefs: []manifest.NcDef{b.plan.Data}}
	b.addGroup(n, def, []ref{top})
	if b.plan.Manifests.ID != b.plan.Data.ID {
		n.NcDefs = append(n.NcDefs, b.plan.Manifests)
	}
	if b.plan.Manifests.Schema.Derived() {
		// The derived name has to start somewhere, and the head's is not it.
		start := manifest.NcDef{ID: b.plan.Manifests.ID + 1, Schema: manifest.Prefix, Name: b.plan.Manifests.Name}
		n.NcDefs = append(n.NcDefs, start)
	}
	if def.Schema.Derived() {
		n.Groups[0].NcID = icn.Some(n.NcDefs[len(n.NcDefs)-1].ID)
	}
	if !b.plan.Wire.Profile().Minimal {
		n.Recipe = &b.recipe
	}
	return n
}

// WorstHead returns a node as large as any that Build returns.
func (b *Builder) WorstHead() *manifest.Node {
	only := ref{size: icn.MaxPacket}
	if b.byContent(&b.plan.Data) {
		only.id = longID
	}
	overData := b.head(&b.plan.Data, only)
	overTree := b.head(&b.plan.Manifests, ref{size: maxSize, id: b.firstID(headHeight)})
	if w := b.plan.Wire; len(manifest.AppendNode(nil, w, overData)) > len(manifest.AppendNode(nil, w, overTree)) {
		return overData
	}
	return overTree
}

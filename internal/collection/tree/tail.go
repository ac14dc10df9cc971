package tree

import (
	"bytes"
	"hash"
	"io"
	"slices"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/cut"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// A Framed is a stream that has a shape of its own. Its Plan must say so, and have
// no Size.
type Framed interface {
	io.Reader
	// NextBreak returns the first place past offset where a frame ends. It is asked
	// in order, about bytes that have been read.
	NextBreak(offset int64) int64
	// Kept returns the packets that come next, once Read has returned [cut.ErrGap].
	Kept() Kept
	// Tail returns the bytes that follow those of Read, once that has ended. Readers
	// want them first, and often alone. So they get packets of their own, to which a
	// small manifest above the rest of the tree points.
	Tail() []byte
}

const (
	// maxTailPackets keeps the manifest above them small.
	maxTailPackets = 32
	// tailHeight is the height that it is numbered at.
	tailHeight = headHeight - 1
)

// A body is a stream, less as much of its tail as gets packets of its own.
type body struct {
	*Builder
	r      io.Reader
	framed Framed // nil once r has ended
	size   int64
	tail   []byte
	// tailPackets is the most that the tail may get.
	tailPackets int
}

func (b *Builder) newBody(r io.Reader) *body {
	in := &body{Builder: b, r: r}
	in.framed, _ = r.(Framed)
	if in.framed != nil {
		// Read cannot work this out, as it runs while the Builder makes manifests.
		in.tailPackets = most(maxTailPackets, func(n int) bool { return b.worstNode(n, 1) <= b.nodeSize })
	}
	return in
}

func (b *body) Read(p []byte) (int, error) {
	n, err := b.r.Read(p)
	b.size += int64(n)
	if err != io.EOF || b.framed == nil {
		return n, err
	}
	tail, block, packets := b.framed.Tail(), int(b.recipe.MaxBlock), b.tailPackets
	if b.size <= int64(block) {
		packets = 0 // there is nothing to be spared
	}
	surplus := max(0, len(tail)-packets*block)
	b.r, b.tail, b.framed = bytes.NewReader(tail[:surplus]), tail[surplus:], nil
	return n, nil
}

// newEncoder is the Builder's, except that no block is the last if a tail follows.
func (b *body) newEncoder() func([]byte, *cut.Block) ([]byte, error) {
	encode := b.Builder.newEncoder()
	return func(dst []byte, block *cut.Block) ([]byte, error) {
		if block.Last && len(b.tail) > 0 {
			block = &cut.Block{Number: block.Number, Offset: block.Offset, Data: block.Data}
		}
		return encode(dst, block)
	}
}

// addTail emits the packets of tail, numbered from id on, and the manifest that
// points to top and then to them.
func (b *Builder) addTail(top ref, id uint64, tail []byte, sum hash.Hash) (ref, error) {
	if sum != nil {
		sum.Write(tail)
	}
	b.spool.add(tail)
	var refs []ref
	encode, offset, end := b.newEncoder(), int64(top.size), int64(top.size)+int64(len(tail))
	for data := range slices.Chunk(tail, int(b.recipe.MaxBlock)) {
		r := ref{size: uint64(len(data)), id: id + uint64(len(refs))}
		packet, err := encode(nil, &cut.Block{Number: r.id, Offset: offset, Data: data, Last: offset+int64(len(data)) == end})
		if err == nil {
			err = b.emit(&Packet{Bytes: packet, Hash: icn.Hash(b.plan.Wire, packet), Offset: offset, Size: len(data)}, &b.plan.Data, &r)
		}
		if err != nil {
			return ref{}, err
		}
		refs, offset = append(refs, r), offset+int64(len(data))
	}
	n := &manifest.Node{SubtreeSize: icn.Some(0)}
	b.addGroup(n, &b.plan.Manifests, []ref{top})
	b.addGroup(n, &b.plan.Data, refs)
	return b.manifest(n, b.firstID(tailHeight), 0)
}

// Package tree cuts a stream into data packets and builds the manifests above
// them, in one pass and in bounded memory.
package tree

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
)

// ErrNoRoom means that a plan's packets are too small for what they must hold.
var ErrNoRoom = errors.New("the packets are too small")

// maxSize is the size of the largest file, for which a manifest has room.
const maxSize = 1<<48 - 1

// A Shape says how many pointers of each kind a manifest has. The zero Shape
// is the leaf-only tree.
type Shape struct {
	// Data is the number of pointers to data; -1 means as many as fit.
	Data int
	// Manifests is the number of pointers to manifests, which follow those.
	Manifests int
}

// ParseShape reads "leaf", "linear" or "K,M". The empty string is "leaf".
func ParseShape(s string) (Shape, error) {
	switch s {
	case "", "leaf":
		return Shape{}, nil
	case "linear":
		return Shape{Data: -1, Manifests: 1}, nil
	}
	left, right, _ := strings.Cut(s, ",")
	k, errK := strconv.ParseUint(strings.TrimSpace(left), 10, 16)
	m, errM := strconv.ParseUint(strings.TrimSpace(right), 10, 16)
	if errK != nil || errM != nil || m == 0 || k+m < 2 {
		return Shape{}, fail.Invalid("%q is no tree shape; use leaf, linear, or K,M for K data pointers and M manifest pointers, with M at least 1 and K+M at least 2", s)
	}
	return Shape{int(k), int(m)}, nil
}

// A Plan says how to build a tree.
type Plan struct {
	Wire       icn.Wire
	PacketSize int
	// Data and Manifests name the two kinds of packet. New gives them their ids. A
	// derived schema has the Name that it comes to, which all manifests must bear.
	Data, Manifests manifest.NcDef
	// ContentIDs is as in a Recipe. The packets that it selects have a segmented schema.
	ContentIDs uint64
	// Locators go in the NodeData of a head.
	Locators []icn.Link
	Shape    Shape
	Fields   Fields
	// Content asks for boundaries that follow the content.
	Content bool
	// Framed says that the stream is a [Framed]. Its frames follow the content
	// already, so packets need only begin where those do. The rest can be full, and
	// packets of one size are much quicker to send.
	Framed bool
	// Hash is the type of the pointers.
	Hash   icn.HashType
	Expiry uint64
	// Sealer, if not nil, encrypts the manifests.
	Sealer *seal.Sealer
	// Size is that of the stream, or 0 if it is unknown. If it is known, and the
	// blocks are of one size, every segment states which is the last.
	Size int64
}

// A Builder builds one tree.
type Builder struct {
	plan   Plan
	recipe manifest.Recipe
	// nodeSize is what an encrypted node is padded to.
	nodeSize int

	sink  Sink
	spool *spool
	heads uint64 // how many have been named
	// numbered is how many manifests have been numbered in turn.
	numbered uint64
	// Buffers for one manifest at a time.
	name, node, payload, packet []byte
	inner                       manifest.Node
	parsed                      icn.Data
}

// New works out what the packets of a plan can hold, or returns ErrNoRoom.
func New(plan Plan) (*Builder, error) {
	b := &Builder{plan: plan}
	p, r := &b.plan, &b.recipe
	p.Data.ID = 0
	if p.Wire.Profile().Minimal { // ccnpy knows no implicit NcId
		p.Data.ID = 1
	}
	p.Manifests.ID = p.Data.ID
	if p.Data.Schema != manifest.Hash || p.Manifests.Schema != manifest.Hash {
		p.Manifests.ID++
	}

	r.ContentIDs = p.ContentIDs
	block := b.blockSize()
	r.MinBlock, r.MaxBlock = uint64(block), uint64(block)
	if p.Content && !p.Framed {
		r.Chunker, r.MinBlock = manifest.Gear, uint64(block+1)/2
	} else if b.byPlace(&p.Data) && p.Size > 0 && block > 0 {
		r.Segments = uint64((p.Size-1)/int64(block) + 1)
	}

	b.nodeSize = most(p.PacketSize, b.nodeFits)
	fits := func(data, manifests int) bool { return b.worstNode(data, manifests) <= b.nodeSize }
	shape := &p.Shape
	switch {
	case shape.Data < 0:
		shape.Data = most(p.PacketSize/32, func(n int) bool { return fits(n, 1) })
		if shape.Data == 0 {
			return nil, ErrNoRoom
		}
	case shape.Data > 0:
		if !fits(shape.Data, shape.Manifests) {
			return nil, ErrNoRoom
		}
	default:
		fanout := shape.Manifests
		if fanout == 0 {
			fanout = most(p.PacketSize/32, func(n int) bool { return fits(n, 0) && fits(0, n) })
		}
		if fanout < 2 || !fits(fanout, 0) || !fits(0, fanout) {
			return nil, ErrNoRoom
		}
		r.MinFanout, r.MaxFanout = uint64(fanout), uint64(fanout)
		if p.Content {
			r.MinFanout = uint64(max(2, fanout/2))
		}
	}
	if block == 0 {
		return nil, ErrNoRoom
	}
	return b, nil
}

// Like returns a Builder that makes the packets of the tree below head again,
// given the same stream, except for manifests that are encrypted, have optional
// Fields or are not in a leaf-only tree. It fails if head's Recipe is not one that New gives.
func Like(w icn.Wire, head *manifest.Node, hash icn.HashType, expiry uint64) (*Builder, error) {
	r := *head.Recipe
	if r.Chunker > manifest.Gear || r.MinBlock == 0 || r.MinBlock > r.MaxBlock || r.MaxBlock > icn.MaxPacket ||
		r.MinFanout > r.MaxFanout || r.MaxFanout > icn.MaxPacket/32 || r.MaxFanout > 0 && r.MinFanout < 2 ||
		r.ContentIDs > manifest.OfData|manifest.OfManifests || len(head.NcDefs) == 0 || len(head.NcDefs) > 3 {
		return nil, fmt.Errorf("the recipe %+v is unknown", r)
	}
	last := len(head.NcDefs) - 1
	b := &Builder{recipe: r, plan: Plan{
		Wire: w, PacketSize: icn.MaxPacket, Hash: hash, Expiry: expiry, Data: head.NcDefs[0], Manifests: head.NcDefs[min(1, last)],
	}}
	for _, def := range []*manifest.NcDef{&b.plan.Data, &b.plan.Manifests} {
		if def.Schema.Derived() {
			def.Name = head.NcDefs[last].Name
		}
	}
	return b, nil
}

// most returns the largest n up to limit that is ok, or 0.
func most(limit int, ok func(n int) bool) int {
	return sort.Search(limit, func(i int) bool { return !ok(i + 1) })
}

// blockSize returns how much data fits a packet, however high its number.
func (b *Builder) blockSize() int {
	d := Data(b.plan.Wire, appendName(nil, b.plan.Wire, &b.plan.Data, math.MaxUint64), b.plan.Expiry, b.plan.Data.Schema == manifest.Segmented)
	d.Last = icn.Number{Value: math.MaxUint64, Set: b.byPlace(&b.plan.Data)}
	return most(b.plan.PacketSize, func(n int) bool { return b.fits(&d, n) })
}

// nodeFits reports whether a node of size bytes fits a manifest that is no head.
func (b *Builder) nodeFits(size int) bool {
	d := b.manifestData(appendName(nil, b.plan.Wire, &b.plan.Manifests, math.MaxUint64), nil)
	if b.plan.Sealer != nil {
		return b.fits(&d, b.plan.Sealer.Size(size, false))
	}
	return b.fits(&d, len(manifest.AppendEnvelope(nil, b.plan.Wire, b.envelope(make([]byte, size)))))
}

func (b *Builder) fits(d *icn.Data, payload int) bool {
	d.Payload = make([]byte, payload)
	packet, err := b.plan.Wire.AppendData(nil, d, nil)
	return err == nil && len(packet)+MarkRoom(b.plan.Wire, d) <= b.plan.PacketSize
}

// worstNode returns the most that a node with so many pointers takes.
func (b *Builder) worstNode(data, manifests int) int {
	worst := ref{size: maxSize, id: math.MaxUint64}
	n := b.nodeOf(slices.Repeat([]ref{worst}, data), slices.Repeat([]ref{worst}, manifests))
	b.addSubtreeDigests(n)
	n.SubtreeSize.Value = maxSize
	for i := range n.Groups {
		n.Groups[i].SubtreeSize.Value = maxSize
	}
	size := len(manifest.AppendNode(nil, b.plan.Wire, n))
	if b.plan.Sealer != nil {
		size += manifest.MinPad(b.plan.Wire)
	}
	return size
}

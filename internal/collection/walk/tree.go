// Package walk reads a FLIC graph in traversal order. It asks for packets ahead
// of their turn, checks each against its pointer and each size and digest that
// a manifest states, and holds a bounded number of them.
package walk

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
)

// The limits, which a small graph that describes an endless file runs into.
const (
	// MaxDepth is how deep manifests may nest. Following the last pointer of a
	// manifest does not count.
	MaxDepth = 256
	// DefaultMaxSize is the most that one walk delivers unless told otherwise.
	DefaultMaxSize = 4 << 40
	// A walk may take freeSteps, and stepsPerByte more for each byte of data. A
	// pointer is a step. So are each further group and each bytesPerStep of a
	// manifest that is read again, as that takes time too.
	freeSteps, stepsPerByte, bytesPerStep = 1 << 21, 16, 512
	// maxConstructors is how many NcIds may be defined along one branch.
	maxConstructors = 256
)

// A Source gets packets that match their digests. A *fetch.Fetcher is one, and
// has the contract of each method.
type Source interface {
	Start(*fetch.Request)
	StartRun(*fetch.Run)
	SplitRuns()
	Window() int
	Room() int
	Wait(context.Context) ([]*fetch.Request, error)
	Cancel(*fetch.Request)
	Release()
	HashWith(func(sums []flic.Hash, messages [][]byte))
}

// A Local has some packets at hand, which need not then be fetched.
type Local interface {
	// AppendPacket appends its best guess at a packet to dst, or nothing. The
	// walk checks the guess.
	AppendPacket(dst []byte, p *Place) []byte
}

// A Place is what is known of a packet before it is seen.
type Place struct {
	Digest  icn.Digest
	Name    icn.Name   // empty if nameless
	Segment icn.Number // the number that Name ends in
	Size    icn.Number // of the data at and below it
	Offset  int64      // of that data; an estimate, unless all before it has sizes
	Expiry  uint64     // that of the manifest that points to it
	// Head is the nearest manifest above it that has a Recipe, or nil.
	Head *manifest.Node
}

// A Visit is one packet in its turn. What it refers to is valid during the call.
type Visit struct {
	Digest icn.Digest
	Packet []byte
	Data   *icn.Data
	// Node is set for a manifest. Its NcDefs stay valid.
	Node *manifest.Node
	// Depth is the number of manifests above the packet.
	Depth int
	// Group and Pointer led to the packet, unless it is the root.
	Group   *manifest.HashGroup
	Pointer *manifest.Pointer
	// Schema named the packet, unless it is the root. Locators steer Interests for it.
	Schema   manifest.Schema
	Locators []icn.Name
}

// Config says where a tree begins and where the rest of it comes from.
type Config struct {
	Wire icn.Wire
	// Root is a manifest packet that the caller trusts, and Asked the name in
	// the Interest that brought it.
	Root  []byte
	Asked icn.Name
	// Opener decrypts manifests.
	Opener *seal.Opener
	// Source may be nil where the locals of each walk have every packet.
	Source Source
	// MaxSize is the output limit; 0 means DefaultMaxSize.
	MaxSize int64
}

// A Tree is a graph under one root. It keeps recent packets from one walk to
// the next, and is not safe for concurrent use.
type Tree struct {
	config  Config
	root    packet
	node    *manifest.Node
	packets pool
	routes  routes

	spare      []*node
	spareBytes int
}

// Open reads the root.
func Open(ctx context.Context, c Config) (*Tree, error) {
	if c.MaxSize <= 0 {
		c.MaxSize = DefaultMaxSize
	}
	t := &Tree{config: c, packets: newPool(c.Source), routes: make(routes)}
	t.root.Packet, t.root.Name, t.root.done = c.Root, c.Asked, true
	t.root.Digest = icn.DigestOf(icn.Hash(c.Wire, c.Root))
	if err := c.Wire.ParseData(c.Root, &t.root.Data); err != nil {
		return nil, t.label(&t.root).fail("is malformed: %w", err)
	}
	n, err := t.open(ctx, rootScope(), &t.root)
	if err != nil {
		return nil, err
	}
	t.node = &n.Node
	return t, nil
}

// Root returns the root's node, which the caller must not change.
func (t *Tree) Root() *manifest.Node { return t.node }

// Hash returns the root's hash.
func (t *Tree) Hash() flic.Hash { return t.root.Digest.Key() }

// Size returns the size that the root states for the whole, or -1.
func (t *Tree) Size() int64 {
	if size := t.node.SubtreeSize; size.Set {
		return int64(min(size.Value, math.MaxInt64))
	}
	return -1
}

// Measure adds up the size of the whole. It fetches only what has none stated.
func (t *Tree) Measure(ctx context.Context) (int64, error) {
	return t.Walk(ctx, Options{From: maxOffset})
}

// Options describe one walk.
type Options struct {
	// Output receives the data, in large writes, one at a time and mostly from
	// another goroutine. The last waits for the last check. It may be nil.
	Output io.Writer
	// The walk covers the bytes from From up to To; a To of 0 means the end.
	From, To int64
	// Ranges, if not nil, are covered in place of those, within one window. They
	// must ascend and not overlap. Config.MaxSize does not apply to them.
	Ranges []Range
	// Locals are tried in order, before the source.
	Locals []Local
	// Visit, if set, sees each packet that the walk passes through, each time.
	Visit func(*Visit) error
	// Reused, if set, is told of the data bytes that came from Locals.
	Reused func(bytes int)
}

// Walk returns the offset that it reached: the end of the last range, or the
// size of the whole if that is less.
func (t *Tree) Walk(ctx context.Context, o Options) (int64, error) {
	wanted, err := o.wanted(t.Size())
	if len(wanted) == 0 {
		return 0, err
	}
	t.packets.begin(wanted[0] != Range{0, math.MaxInt64})
	out := newOutput(o.Output)
	if source := t.config.Source; source != nil {
		defer source.HashWith(nil)
	}
	w := &walk{Tree: t, options: o, ctx: ctx, out: out, ranges: wanted, seek: true}
	if err = w.run(); errors.Is(err, errLostCount) {
		w.ranges[0].From = max(w.From, w.offset)
		w = &walk{Tree: t, options: o, ctx: ctx, out: out, ranges: w.ranges}
		err = w.run()
	}
	withhold := errors.Is(err, flic.ErrVerify) || err != nil && w.mayBeWhole()
	return min(w.offset, w.To), cmp.Or(out.close(withhold), err)
}

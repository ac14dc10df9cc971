// Package walk reads a FLIC graph in traversal order. It asks for packets ahead
// of their turn, checks each against its pointer and each size and digest that
// a manifest states, and holds a bounded number of them.
//
// A walk keeps a stack of the manifests from the root down to the pointer whose turn it
// is. It follows pointers (walk.go) until it needs a packet that has not come. Then it
// looks ahead, asks for what it will need next (prefetch.go), and waits.
package walk

import (
	"cmp"
	"container/list"
	"context"
	"errors"
	"io"
	"math"
	"sync/atomic"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/span"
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

// A Source has the packets that no Local has. A *fetch.Fetcher is one. Each walk takes a
// Client of its own, whose comments are the contract between the two.
type Source interface {
	NewClient(fetch.ClientOptions) fetch.Client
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
	// Shelf, if set, is tried before the Source, and given all that comes from there.
	Shelf Shelf
	// Positions says that the Source must be told where in the tree each packet lies.
	Positions bool
	// MaxSize is the output limit: the most that one range of a walk may hold. The default
	// is DefaultMaxSize.
	MaxSize int64
}

// A Tree is a graph under one root. Any number of walks may go over it at once.
type Tree struct {
	config Config
	root   packet
	node   *manifest.Node
	size   atomic.Int64

	// What one walk learns serves the others.
	cache      cache
	routes     routes
	packetSize atomic.Int64 // the largest seen
	// unshelved counts the bytes that the Shelf has lacked of late. Data that it has halves that.
	unshelved atomic.Int64
}

// Open reads the root.
func Open(ctx context.Context, c Config) (*Tree, error) {
	if c.MaxSize <= 0 {
		c.MaxSize = DefaultMaxSize
	}
	t := &Tree{config: c, cache: cache{entries: make(map[uint64]*list.Element)}}
	t.root.name = c.Asked
	t.root.digest[0] = icn.DigestOf(icn.Hash(c.Wire, c.Root))
	t.root.answer = &fetch.Answer{Packet: c.Root}
	w := t.newWalk(ctx, Options{})
	root, err := w.open(rootScope(), &t.root)
	if err != nil {
		return nil, err
	}
	t.node = &root.Node
	t.size.Store(-1)
	if root.SubtreeSize.Set {
		t.size.Store(int64(min(root.SubtreeSize.Value, math.MaxInt64)))
	}
	t.packetSize.Store(int64(w.pool.packetSize))
	return t, nil
}

// Root returns the root's node, which the caller must not change.
func (t *Tree) Root() *manifest.Node { return t.node }

// Hash returns the root's hash.
func (t *Tree) Hash() flic.Hash { return t.root.digest[0].Key() }

// Size returns the size of the whole, as the root states it or Measure has found it, or -1.
func (t *Tree) Size() int64 { return t.size.Load() }

// Measure returns the size of the whole. It fetches only what has none stated.
func (t *Tree) Measure(ctx context.Context) (int64, error) {
	if t.Size() >= 0 {
		return t.Size(), nil
	}
	size, err := t.Walk(ctx, Options{Ranges: []span.Range{span.From(maxOffset)}})
	if err == nil {
		t.size.Store(size)
	}
	return size, err
}

// ReadRanges makes a Tree a [span.Source]. The output limit does not apply to it, since the
// layer that asks has a limit of its own.
func (t *Tree) ReadRanges(ctx context.Context, w io.Writer, ranges ...span.Range) error {
	if len(ranges) == 0 {
		return nil
	}
	_, err := t.walk(ctx, Options{Output: w, Ranges: ranges}, span.End)
	return err
}

// Options describe one walk.
type Options struct {
	// Output receives the data, in large writes, one at a time and mostly from
	// another goroutine. The last waits for the last check. It may be nil.
	Output io.Writer
	// Ranges are the bytes to cover, all within one window. They must ascend and not
	// overlap. Nil stands for the whole.
	Ranges []span.Range
	// Locals are tried in order, before the source.
	Locals []Local
	// Visit, if set, sees each packet that the walk passes through, each time.
	Visit func(*Visit) error
	// Reused, if set, is told of the data bytes that came from Locals.
	Reused func(bytes int)
}

// prompt reports whether the walk calls nothing that may be slow, apart from its Output.
func (o *Options) prompt() bool { return o.Visit == nil && len(o.Locals) == 0 }

// Walk returns the offset that it reached: the end of the last range, or the size of the
// whole if that is less. A walk that is held up by its Options holds up no other.
func (t *Tree) Walk(ctx context.Context, o Options) (int64, error) {
	return t.walk(ctx, o, t.config.MaxSize)
}

func (t *Tree) walk(ctx context.Context, o Options, maxSize int64) (int64, error) {
	wanted, err := newRanges(o.Ranges, t.Size())
	if len(wanted) == 0 {
		return 0, err
	}
	w := t.newWalk(ctx, o)
	w.maxSize = maxSize
	w.pool.partial = wanted[0] != span.All()
	if t.config.Source != nil {
		w.pool.client = t.config.Source.NewClient(fetch.ClientOptions{Prompt: o.prompt(), Hash: w.out.hashPackets})
	}
	err = w.traverse(cursor{ranges: wanted, maySkip: true})
	if errors.Is(err, errLostCount) {
		// Go from the start again without skipping, and write only what is still to be written.
		w.ranges[0].From = max(w.ranges[0].From, w.offset)
		err = w.traverse(cursor{ranges: w.ranges})
	}
	t.packetSize.Store(int64(w.pool.packetSize))
	withhold := errors.Is(err, flic.ErrVerify) || err != nil && w.mayBeWhole()
	return min(w.offset, w.wanted.To), cmp.Or(w.out.close(withhold), err)
}

func (t *Tree) newWalk(ctx context.Context, o Options) *walk {
	w := &walk{tree: t, wire: t.config.Wire, ctx: ctx, options: o, out: newOutput(o.Output)}
	w.pool.packets, w.pool.cache = make(map[key]*packet), &t.cache
	w.pool.packetSize = max(minPacketSize, int(t.packetSize.Load()))
	return w
}

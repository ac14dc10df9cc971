package walk

import (
	"bytes"
	"context"
	"fmt"
	"hash"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
)

// A node is a manifest that has been opened at one place in the tree.
type node struct {
	layout
	// lent says that a scope or a route does too, so that its memory is not reused.
	lent   bool
	label  label
	expiry uint64
	scope  *scope

	// Slots before head have had their turn, and those before asked need no
	// request. Those before settled need no second look.
	head, asked, settled int
	// overLeaves says that the last child to be opened had no branches.
	overLeaves bool

	// The rest is set when the node's turn comes.
	depth   int
	start   int64
	repeats float64 // how often the walk will come here, at least
	group   int     // the current one
	begun   bool    // whether its claims are open
	leaf    int64   // the bytes of data that it has pointed to directly
	leafSum hash.Hash
}

// maxSpare is about how many bytes of finished nodes are kept for reuse.
const maxSpare = 2 << 20

// footprint is the most that a node of two groups has taken in all its uses.
func (n *node) footprint() int { return 1024 + cap(n.payload) + cap(n.slots)*slotSize }

func (t *Tree) newNode() *node {
	last := len(t.spare) - 1
	if last < 0 {
		return new(node)
	}
	n := t.spare[last]
	t.spare, t.spareBytes = t.spare[:last], t.spareBytes-n.footprint()
	*n = node{layout: n.layout}
	return n
}

// retire lets the next open reuse n.
func (t *Tree) retire(n *node) {
	if !n.lent && len(n.Groups) <= 2 && t.spareBytes < maxSpare {
		t.spare, t.spareBytes = append(t.spare, n), t.spareBytes+n.footprint()
	}
}

// open decrypts and parses a manifest whose parent has the scope outer.
func (t *Tree) open(ctx context.Context, outer *scope, p *packet) (*node, error) {
	n := t.newNode()
	n.label, n.expiry = t.label(p), p.Data.Expiry
	keys := outer.keys
	var err error
	if !n.reuse(p.Data.Payload, int64(t.packets.cost)) {
		if keys, err = t.parse(ctx, n, keys, p); err != nil {
			return nil, err
		}
	}
	if n.scope, err = outer.enter(&n.Node, keys); err != nil {
		return nil, n.label.fail("%w", err)
	}
	n.lent = n.scope != outer
	for i := range n.groups {
		n.lent = n.lent || len(n.Groups[i].Locators) > 0
		if err := n.scope.bind(&n.groups[i], p, t.routes); err != nil {
			return nil, n.label.fail("%w", err)
		}
	}
	return n, nil
}

// parse gives n the layout of p, and returns the keys for the manifests below it.
func (t *Tree) parse(ctx context.Context, n *node, keys *seal.Scope, p *packet) (*seal.Scope, error) {
	w := t.config.Wire
	n.payload = append(n.payload[:0], p.Data.Payload...)
	envelope, err := manifest.ParseEnvelope(w, n.payload)
	if err != nil {
		return nil, n.label.fail("is malformed: %w", err)
	}
	value := envelope.Node
	if envelope.SecurityCtx != nil {
		if value, keys, err = t.config.Opener.Open(ctx, keys, p.Data.Name, envelope); err != nil {
			return nil, fmt.Errorf("%v %w", n.label, err)
		}
	}
	if err := n.Parse(w, value); err != nil {
		return nil, n.label.fail("is malformed: %w", err)
	}
	if n.Recipe != nil { // so data is not taken for manifests before any has come
		t.packets.cost = max(t.packets.cost, int(min(n.Recipe.MaxBlock, icn.MaxPacket)))
	}
	if n.layOut(int64(t.packets.cost)); envelope.SecurityCtx != nil {
		n.packetSize = 0
	}
	return keys, nil
}

// A label names a manifest in a message.
type label struct {
	wire icn.Wire
	name icn.Name
	hash flic.Hash
	kind icn.HashType
}

func (t *Tree) label(p *packet) label {
	return label{t.config.Wire, bytes.Clone(p.Data.Name), p.Digest.Key(), p.Digest.Type}
}

func (l label) String() string {
	digest := icn.Digest{Type: l.kind, Sum: l.hash[:]}
	if len(l.name) == 0 {
		return fmt.Sprint("manifest ", digest)
	}
	return fmt.Sprintf("manifest %s (%v)", l.wire.FormatName(l.name), digest)
}

// fail returns an error of verification that begins with the label.
func (l label) fail(format string, args ...any) error {
	return fail.Verify("%v %w", l, fmt.Errorf(format, args...))
}

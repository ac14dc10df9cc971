package walk

import (
	"bytes"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/spare"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
)

// A node is a manifest that has been opened at one place in the tree.
type node struct {
	layout
	// pinned says that a scope or a route refers to the layout's memory, which therefore
	// must not be reused.
	pinned bool
	label  label
	expiry uint64
	scope  *scope
	place  *fetch.Manifest // nil unless Config.Positions is set

	// The slots before head have had their turn. Those before asked have been asked for,
	// or will be skipped. Below those before settled, nothing is left to ask for.
	head, asked, settled int
	// overLeaves says that the last child to be opened had no branches.
	overLeaves bool

	// The rest is set when the node's turn comes.
	depth      int
	start      int64   // the offset of its data
	repeats    float64 // how often the walk will come here, at least
	group      int     // the current one
	groupBegun bool
	leaves     leaves // of that group
}

// count returns how many of the pointers from the head on have the digest d.
func (n *node) count(d icn.Digest) (count int) {
	for i := n.head; i < len(n.slots); i++ {
		if bytes.Equal(n.slots[i].Digest.Sum, d.Sum) {
			count++
		}
	}
	return count
}

// open decrypts and parses a manifest whose parent has the scope outer. The node counts as
// held until it is closed.
func (w *walk) open(outer *scope, p *packet) (*node, error) {
	n := w.spareNodes.get()
	d := &w.data
	err := w.wire.ParseData(p.answer.Packet, d)
	n.label = label{w.wire, bytes.Clone(d.Name), p.digest[0].Key(), p.digest[0].Type}
	if err != nil {
		return nil, n.label.fail("is malformed: %w", err)
	}
	n.expiry = d.Expiry
	keys := outer.keys
	if !n.reuse(d.Payload, int64(w.pool.packetSize)) {
		keys, err = w.parse(n, d.Payload, keys)
		if err != nil {
			return nil, err
		}
	}
	n.scope, err = outer.enter(&n.Node, keys)
	if err != nil {
		return nil, n.label.fail("%w", err)
	}
	n.pinned = n.scope != outer
	for i := range n.groups {
		n.pinned = n.pinned || len(n.Groups[i].Locators) > 0
		if err := n.scope.bind(&n.groups[i], p, n.label.name, &w.tree.routes); err != nil {
			return nil, n.label.fail("%w", err)
		}
	}
	w.pool.held += n.cost
	return n, nil
}

// parse gives n the layout of a payload, and returns the keys for the manifests below it.
func (w *walk) parse(n *node, payload []byte, keys *seal.Scope) (*seal.Scope, error) {
	n.payload = append(n.payload[:0], payload...)
	envelope, err := manifest.ParseEnvelope(w.wire, n.payload)
	if err != nil {
		return nil, n.label.fail("is malformed: %w", err)
	}
	value := envelope.Node
	if envelope.SecurityCtx != nil {
		opener := w.tree.config.Opener
		if opener.CarriesKey(envelope) {
			w.pool.pause()
		}
		value, keys, err = opener.Open(w.ctx, keys, n.label.name, envelope)
		if err != nil {
			return nil, fmt.Errorf("%v %w", n.label, err)
		}
	}
	if err := n.Parse(w.wire, value); err != nil {
		return nil, n.label.fail("is malformed: %w", err)
	}
	if n.Recipe != nil { // so that data is not taken for manifests before any has come
		w.pool.sawSize(int(min(n.Recipe.MaxBlock, icn.MaxPacket)))
	}
	n.layOut(int64(w.pool.packetSize))
	if envelope.SecurityCtx != nil {
		n.packetSize = 0 // its pointers do not lie in its payload
	}
	return keys, nil
}

// openChild opens the manifest under s, a slot of n.
func (w *walk) openChild(n *node, s *slot) (err error) {
	s.child, err = w.open(n.scope, s.packet)
	if err == nil {
		n.overLeaves = s.child.branches == 0
		n.placeChild(s)
	}
	return err
}

// closeNode lets go of n, and of all that its slots hold.
func (w *walk) closeNode(n *node) {
	for n.head < len(n.slots) {
		w.passHead(n)
	}
	w.pool.held -= n.cost
	w.spareNodes.put(n)
}

// spareNodes keeps the memory of closed nodes for the next to be opened. That gains 5% on a
// fetch over CCNx, and takes a fifth off its memory.
type spareNodes struct {
	list  spare.List[node]
	bytes int
}

const maxSpareNodeBytes = 2 << 20

// footprint is the most that a node of up to two groups has taken in all its uses.
func (n *node) footprint() int { return cap(n.payload) + cap(n.slots)*slotSize }

func (s *spareNodes) get() *node {
	n := s.list.Get()
	s.bytes -= n.footprint()
	*n = node{layout: n.layout}
	return n
}

func (s *spareNodes) put(n *node) {
	if !n.pinned && len(n.Groups) <= 2 && s.bytes < maxSpareNodeBytes {
		s.list.Put(n)
		s.bytes += n.footprint()
	}
}

// A label names a manifest in a message.
type label struct {
	wire icn.Wire
	name icn.Name // that its packet bears
	hash flic.Hash
	kind icn.HashType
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

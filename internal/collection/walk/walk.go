package walk

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/base/spare"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// maxAway is how long a walk that is busy may leave its source waiting.
const maxAway = 25 * time.Millisecond

// errLostCount means that a walk has skipped pointers that it had to count.
var errLostCount = errors.New("the segment counter is lost")

// A walk is one call of Tree.Walk.
type walk struct {
	tree    *Tree
	wire    icn.Wire
	ctx     context.Context
	options Options
	maxSize int64 // the output limit
	out     *output
	pool    pool
	cursor

	spareNodes     spareNodes
	spareStretches spare.List[stretch]
	// These are here so that they need not be allocated each time.
	data     icn.Data
	place    Place
	visit    Visit
	renamed  []byte
	shelving shelving
}

// A cursor is how far a walk has come.
type cursor struct {
	ranges ranges     // those that have not ended
	wanted span.Range // the first of them

	// stack holds the manifests above the pointer whose turn it is, less those
	// that have no pointer left.
	stack  []*node
	offset int64 // of that pointer's data
	read   int64 // the bytes of data seen
	steps  int64 // see freeSteps
	claims

	// At the step nextCheck, the walk sees whether it should stop or give way.
	nextCheck int64
	waitedAt  time.Time // when it last came back from the source

	// maySkip allows subtrees before the wanted range to be skipped.
	maySkip, hasSkipped bool
	// counting says that a pointer was named by FLIC-02's counter; see counted.go.
	counting bool
	// guessesFail says that the sources do not answer guesses at such names.
	guessesFail bool
	// irregular says that a manifest has turned up where data was presumed.
	irregular bool

	growing *stretch // that has yet to be asked for
}

// traverse goes from the root to the end of the last range.
func (w *walk) traverse(start cursor) error {
	w.cursor = start
	w.wanted = w.ranges[0]
	root, err := w.open(rootScope(), &w.tree.root)
	if err != nil {
		return err
	}
	root.repeats = 1
	w.placeRoot(root)
	w.stack = []*node{root}
	defer func() {
		for _, n := range w.stack {
			w.closeNode(n)
		}
		w.pool.finish()
	}()
	if err := w.show(&w.tree.root, nil, &root.Node, 0); err != nil {
		return err
	}
	if err := w.beginNode(root); err != nil {
		return err
	}
	for len(w.stack) > 0 && w.offset < w.wanted.To {
		if err := w.advance(w.stack[len(w.stack)-1]); err != nil {
			return err
		}
	}
	return nil
}

// advance does the next thing in n, which is at the top of the stack.
func (w *walk) advance(n *node) error {
	switch {
	case n.group == len(n.groups):
		w.pop()
		return w.settle(nodeLevel(len(w.stack)))
	case !n.groupBegun:
		return w.beginGroup(n)
	case n.head == n.groups[n.group].end:
		return w.endGroup(n)
	}
	w.deliverInBulk(n)
	return w.follow(n, &n.slots[n.head])
}

// wait asks for what will be needed, and returns when something has come.
func (w *walk) wait() error {
	w.prefetch()
	w.foresee()
	if w.out.stale() && !w.mayBeWhole() {
		w.pool.pause()
		w.out.flush()
	}
	answered, err := w.pool.client.Wait(w.ctx)
	w.waitedAt = time.Now()
	w.shelve(answered)
	for _, sequence := range answered {
		switch owner := sequence.Owner.(type) {
		case *packet:
			w.pool.arrived(owner, &sequence.Answers[0])
		case *stretch:
			w.inspect(owner)
		}
	}
	return err
}

func (w *walk) pop() {
	top := len(w.stack) - 1
	w.closeNode(w.stack[top])
	w.stack[top] = nil
	w.stack = w.stack[:top]
}

// skip passes over a subtree if it has a size, and ends before the wanted range begins.
func (w *walk) skip(size icn.Number) bool {
	if w.offset >= w.wanted.From || !w.maySkip || !size.Set || size.Value > uint64(w.wanted.From-w.offset) {
		return false
	}
	w.offset += int64(size.Value)
	w.hasSkipped = true
	return true
}

// beginNode starts on n, which is at the top of the stack.
func (w *walk) beginNode(n *node) error {
	n.start = w.offset
	if err := w.claim(&n.label, nodeLevel(len(w.stack)-1), n.SubtreeSize, n.SubtreeDigest); err != nil {
		return err
	}
	if w.skip(n.SubtreeSize) {
		n.group = len(n.groups)
	}
	return nil
}

func (w *walk) beginGroup(n *node) error {
	g := &n.groups[n.group]
	n.groupBegun = true
	n.leaves = newLeaves(g.HashGroup, w.offset >= w.wanted.From)
	if err := w.claim(&n.label, groupLevel(len(w.stack)-1), g.SubtreeSize, g.SubtreeDigest); err != nil {
		return err
	}
	if w.skip(g.SubtreeSize) {
		for n.head < g.end {
			w.passHead(n)
		}
	}
	return nil
}

func (w *walk) endGroup(n *node) error {
	if err := n.checkLeaves(); err != nil {
		return err
	}
	n.group++
	n.groupBegun = false
	return w.settle(groupLevel(len(w.stack) - 1))
}

// follow gives s, the head of n, its turn. If its packet has not come, it waits instead.
func (w *walk) follow(n *node, s *slot) error {
	if w.skip(s.Size) {
		w.passHead(n)
		return w.checkOverrun(w.offset)
	}
	if err := w.need(n, s); err != nil {
		return err
	}
	answer := s.answer()
	if answer == nil {
		return w.wait()
	}
	if answer.Err != nil {
		return fmt.Errorf("%v points to %v: %w", n.label, s.Digest, answer.Err)
	}
	if err := w.step(n, s); err != nil {
		return err
	}
	switch answer.Type {
	case icn.Manifest:
		return w.descend(n, s)
	case icn.Blob:
		if !w.out.ready(len(answer.Payload)) {
			w.pool.pause() // which may move the payload
		}
		return w.deliver(n, s, answer.Payload)
	}
	return n.label.fail("points to %v, which holds neither data nor a manifest", s.Digest)
}

// need sees to it that s, whose turn it is, has been asked for by its right name.
func (w *walk) need(n *node, s *slot) error {
	if s.counted() {
		w.counting = true
		if w.hasSkipped {
			return errLostCount
		}
	}
	if !s.requested() {
		w.request(n, s, w.offset, icn.Number{})
	}
	if s.packet != nil && s.packet.guessed() {
		w.confirm(n, s)
	}
	return nil
}

// step counts a pointer that is followed.
func (w *walk) step(n *node, s *slot) error {
	if s.segmented() {
		c := s.group.constructor
		c.counter = s.number(c.counter) + 1
	}
	w.steps++
	if (w.steps-freeSteps)/stepsPerByte > w.read {
		return n.label.fail("is in a tree whose pointers have taken %d steps to give %d bytes, which is past the limit", w.steps, w.read)
	}
	if w.steps < w.nextCheck {
		return nil
	}
	w.nextCheck = w.steps + 256
	if time.Since(w.waitedAt) > maxAway {
		w.pool.pause() // packets that repeat can keep a walk from waiting for any length of time
	}
	return context.Cause(w.ctx)
}

// show gives Options.Visit a packet. S is nil for the root, and n for data.
func (w *walk) show(p *packet, s *slot, n *manifest.Node, depth int) error {
	if w.options.Visit == nil {
		return nil
	}
	if err := w.wire.ParseData(p.answer.Packet, &w.data); err != nil {
		return err
	}
	w.visit = Visit{Digest: p.digest[0], Packet: p.answer.Packet, Data: &w.data, Node: n, Depth: depth}
	if s != nil {
		w.visit.Group, w.visit.Pointer = s.group.HashGroup, s.Pointer
		w.visit.Schema, w.visit.Locators = s.group.constructor.Schema, s.group.route.Locators
	}
	return w.options.Visit(&w.visit)
}

// descend enters the manifest under s, the head of n.
func (w *walk) descend(n *node, s *slot) error {
	if s.child == nil {
		if err := w.openChild(n, s); err != nil {
			return err
		}
	}
	child := s.child
	w.irregular = w.irregular || !s.branch
	s.group.hasBranch = true
	if s.packet.entered {
		w.steps += int64(len(child.groups) - 1 + len(s.packet.answer.Packet)/bytesPerStep)
	}
	s.packet.entered = true
	child.depth, child.repeats = n.depth+1, n.repeats
	if len(w.sizes) == 0 {
		child.repeats *= float64(n.count(s.Digest))
	}
	if err := w.show(s.packet, s, &child.Node, child.depth); err != nil {
		return err
	}
	isLast := n.head == len(n.slots)-1 && n.group == len(n.groups)-1
	if isLast {
		if err := n.checkLeaves(); err != nil {
			return err
		}
	} else if len(w.stack) >= MaxDepth {
		return child.label.fail("lies deeper than the limit of %d levels", MaxDepth)
	}

	parent, size := n.label, s.Size
	s.child = nil
	w.passHead(n)
	if isLast {
		w.pop() // the child takes its parent's place, and ends when that would have
	}
	w.stack = append(w.stack, child)
	at := nodeLevel(len(w.stack) - 1)
	if isLast {
		if err := w.handDown(at); err != nil {
			return err
		}
	}
	if err := w.claim(&parent, at, size, icn.Digest{}); err != nil {
		return err
	}
	return w.beginNode(child)
}

// deliver checks and outputs the data of s, the head of n.
func (w *walk) deliver(n *node, s *slot, payload []byte) error {
	if s.Size.Set && s.Size.Value != uint64(len(payload)) {
		return n.label.fail("gives a size of %d bytes for %v, which has %d", s.Size.Value, s.Digest, len(payload))
	}
	w.offset += int64(len(payload))
	w.read += int64(len(payload))
	if err := w.checkOverrun(w.offset); err != nil {
		return err
	}
	if err := w.checkEndless(n); err != nil {
		return err
	}
	if err := w.show(s.packet, s, nil, n.depth+1); err != nil {
		return err
	}
	n.leaves.add(payload)
	w.hash(payload)

	written, err := w.write(payload)
	if w.options.Reused != nil && written > 0 && s.packet != nil && s.packet.local {
		w.options.Reused(written)
	}
	w.passHead(n)
	return err
}

// passHead moves on from the head of n, and lets go of all that it holds.
func (w *walk) passHead(n *node) {
	s := &n.slots[n.head]
	if s.stretch != nil {
		w.leaveStretch(s)
	}
	if s.packet != nil {
		w.forget(s)
	}
	n.head++
}

// forget lets go of the packet of s, and of any manifest that was opened from it.
func (w *walk) forget(s *slot) {
	if s.child != nil {
		w.closeNode(s.child)
	}
	w.pool.release(s.packet)
	s.packet, s.child = nil, nil
}

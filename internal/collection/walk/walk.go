package walk

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// errLostCount means that a walk has skipped pointers that it had to count.
var errLostCount = errors.New("the segment counter is lost")

// A walk is one pass over a tree.
type walk struct {
	*Tree
	options Options
	ctx     context.Context
	out     *output

	// Range is the one whose turn it is, and the first of ranges.
	Range
	ranges ranges

	// stack holds the manifests above the packet whose turn it is, less those
	// that have no pointer left.
	stack  []*node
	offset int64 // of that packet's data
	steps  int64 // the pointers followed, and the like
	read   int64 // the bytes of data seen
	// nextPoll is the step at which to see whether ctx has ended.
	nextPoll int64
	claims

	// seek allows subtrees before From to be skipped, and skipped says that one was.
	seek, skipped bool
	// counting says that a pointer was named by FLIC-02's counter, and blind that
	// the sources do not answer guesses at such names.
	counting, blind bool

	// irregular says that a manifest has turned up where data was presumed.
	irregular bool

	// runs are those that the source has, oldest first.
	runs, spareRuns []*run
	growing         *run // which it is about to be given

	// These are here so that they need not be allocated each time.
	place Place
	visit Visit
}

func (w *walk) run() error {
	defer func() {
		for _, n := range w.stack {
			w.forgetNode(n)
		}
		w.release()
	}()
	w.Range = w.ranges[0]
	root, err := w.open(w.ctx, rootScope(), &w.root)
	if err != nil {
		return err
	}
	w.packets.held += root.cost
	root.repeats, w.stack = 1, []*node{root}
	if err := w.show(&w.root, nil, &root.Node, 0); err != nil {
		return err
	}
	if err := w.begin(root); err != nil {
		return err
	}
	for {
		if err := w.advance(); err != nil || len(w.stack) == 0 || w.offset >= w.To {
			return err
		}
		w.keepAnswers()
		w.prefetch()
		w.foresee()
		if w.out.stale() && !w.mayBeWhole() {
			w.release()
			w.out.flush()
		}
		w.config.Source.HashWith(w.out.beside())
		done, err := w.config.Source.Wait(w.ctx)
		if err != nil {
			return err
		}
		for _, r := range done {
			w.packets.arrived(r.Owner.(*packet))
		}
	}
}

// release lets the source go on receiving while the walk does something slow.
func (w *walk) release() {
	if w.config.Source != nil {
		w.keepAnswers()
		w.config.Source.Release()
	}
}

// advance goes on until the walk is over or needs a packet that has not come.
func (w *walk) advance() (err error) {
	for err == nil && len(w.stack) > 0 && w.offset < w.To {
		switch n := w.stack[len(w.stack)-1]; {
		case n.group == len(n.groups):
			w.pop()
			err = w.settle(nodeLevel(len(w.stack)))
		case !n.begun:
			err = w.beginGroup(n)
		case n.head == n.groups[n.group].end:
			if err = w.checkLeaves(n); err == nil {
				err = w.settle(groupLevel(len(w.stack) - 1))
			}
			n.group, n.begun = n.group+1, false
		default:
			var waiting bool
			if waiting, err = w.follow(n, &n.slots[n.head]); waiting {
				return err
			}
		}
	}
	return err
}

func (w *walk) pop() {
	top := len(w.stack) - 1
	w.forgetNode(w.stack[top])
	w.stack[top], w.stack = nil, w.stack[:top]
}

// skip passes over a subtree if it has a size, and ends before the range begins.
func (w *walk) skip(size icn.Number) bool {
	if !w.seek || !size.Set || w.offset >= w.From || size.Value > uint64(w.From-w.offset) {
		return false
	}
	w.offset += int64(size.Value)
	w.skipped = true
	return true
}

// begin starts on n, which is at the top of the stack.
func (w *walk) begin(n *node) error {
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
	n.begun, n.leaf, n.leafSum = true, 0, nil
	if w.offset < w.From {
		n.leaf = -1 // not all of it may be seen
	} else if !g.LeafDigest.IsZero() {
		n.leafSum = g.LeafDigest.Type.New()
	}
	if err := w.claim(&n.label, groupLevel(len(w.stack)-1), g.SubtreeSize, g.SubtreeDigest); err != nil {
		return err
	}
	if w.skip(g.SubtreeSize) {
		for ; n.head < g.end; n.head++ {
			w.forget(&n.slots[n.head])
		}
	}
	return nil
}

// follow gives s, the head of n, its turn, unless it must wait for its packet.
func (w *walk) follow(n *node, s *slot) (waiting bool, err error) {
	if w.skip(s.Size) {
		w.forget(s)
		n.head++
		return false, w.checkOverrun()
	}
	if s.run != nil {
		return w.followRun(n, s.run)
	}
	if s.counted() {
		if w.counting = true; w.skipped {
			return false, errLostCount
		}
	}
	if s.packet == nil {
		w.request(n, s, w.offset, icn.Number{})
	}
	p := s.packet
	if p.guessed {
		w.confirm(n, s)
	}
	if !p.done {
		return true, nil
	}
	if p.Err != nil {
		return false, fmt.Errorf("%v points to %v: %w", n.label, s.Digest, p.Err)
	}
	if err := w.step(n, s); err != nil {
		return false, err
	}
	switch p.Data.Type {
	case icn.Manifest:
		return false, w.descend(n, s)
	case icn.Blob:
		if !w.out.ready(len(p.Data.Payload)) {
			w.release() // which may move the payload
		}
		return false, w.deliver(n, s, p.Data.Payload)
	}
	return false, n.label.fail("points to %v, which holds neither data nor a manifest", s.Digest)
}

// step counts a pointer that is followed.
func (w *walk) step(n *node, s *slot) error {
	if s.segmented() {
		c := s.group.constructor
		if segment := s.segment(); segment.Set {
			c.counter = segment.Value
		}
		c.counter++
	}
	if w.steps++; (w.steps-freeSteps)/stepsPerByte > w.read {
		return n.label.fail("is in a tree whose pointers have taken %d steps to give %d bytes, which is past the limit", w.steps, w.read)
	}
	if w.steps < w.nextPoll {
		return nil
	}
	w.nextPoll = w.steps + 256
	return context.Cause(w.ctx)
}

func (w *walk) show(p *packet, s *slot, n *manifest.Node, depth int) error {
	if w.options.Visit == nil {
		return nil
	}
	w.visit = Visit{Digest: p.Digest, Packet: p.Packet, Data: &p.Data, Node: n, Depth: depth}
	if s != nil {
		w.visit.Group, w.visit.Pointer = s.group.HashGroup, s.Pointer
		w.visit.Schema, w.visit.Locators = s.group.constructor.Schema, s.group.route.Locators
	}
	return w.options.Visit(&w.visit)
}

func (w *walk) descend(n *node, s *slot) error {
	if s.child == nil {
		if err := w.openChild(n, s); err != nil {
			return err
		}
	}
	child := s.child
	w.irregular, s.group.branches = w.irregular || !s.branch, true
	if s.packet.entered {
		w.steps += int64(len(child.groups) - 1 + len(s.packet.Packet)/bytesPerStep)
	}
	s.packet.entered = true
	child.depth, child.repeats = n.depth+1, n.repeats
	if len(w.sizes) == 0 {
		child.repeats *= float64(n.count(s.Digest))
	}
	if err := w.show(s.packet, s, &child.Node, child.depth); err != nil {
		return err
	}
	last := n.head == len(n.slots)-1 && n.group == len(n.groups)-1
	if last {
		if err := w.checkLeaves(n); err != nil {
			return err
		}
	} else if len(w.stack) >= MaxDepth {
		return child.label.fail("lies deeper than the limit of %d levels", MaxDepth)
	}

	s.child = nil
	w.forget(s)
	n.head++
	if last {
		// The child takes its parent's place, and ends when that would have.
		w.pop()
		if err := w.handDown(nodeLevel(len(w.stack))); err != nil {
			w.forgetNode(child)
			return err
		}
	}
	w.stack = append(w.stack, child)
	if err := w.claim(&n.label, nodeLevel(len(w.stack)-1), s.Size, icn.Digest{}); err != nil {
		return err
	}
	return w.begin(child)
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

// deliver checks and outputs the data of s, the head of n. If that came in a run,
// s has no packet.
func (w *walk) deliver(n *node, s *slot, payload []byte) error {
	p := s.packet
	if s.Size.Set && s.Size.Value != uint64(len(payload)) {
		return n.label.fail("gives a size of %d bytes for %v, which has %d", s.Size.Value, s.Digest, len(payload))
	}
	w.offset += int64(len(payload))
	if err := w.checkOverrun(); err != nil {
		return err
	}
	w.read += int64(len(payload))
	if err := w.checkEndless(n); err != nil {
		return err
	}
	if err := w.show(p, s, nil, n.depth+1); err != nil {
		return err
	}
	if n.leaf >= 0 {
		n.leaf += int64(len(payload))
	}
	if n.leafSum != nil {
		n.leafSum.Write(payload)
	}
	w.hash(payload)

	written, err := w.write(payload)
	if written > 0 && p != nil && p.local && w.options.Reused != nil {
		w.options.Reused(written)
	}
	w.forget(s)
	n.head++
	return err
}

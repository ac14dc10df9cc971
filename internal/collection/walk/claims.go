package walk

import (
	"bytes"
	"hash"
	"slices"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
)

const (
	// maxOffset keeps sums of sizes from overflowing.
	maxOffset = 1 << 61
	// maxDigests is how many subtree digests are computed at once. Of more, the
	// outermost and the innermost are.
	maxDigests = 12
)

// claims holds what the manifests above the walk say of their subtrees,
// outermost first. The innermost is settled first, so that a false one is
// traced to the smallest subtree that has one.
type claims struct {
	sizes   []sizeClaim
	digests []digestClaim
}

// A level says when a claim is settled: at the end of the node at some height
// of the stack, or of its current group.
type level int

func nodeLevel(height int) level  { return level(2 * height) }
func groupLevel(height int) level { return level(2*height + 1) }

type sizeClaim struct {
	by         label
	level      level
	start, end int64
}

type digestClaim struct {
	by    label
	level level
	want  icn.Digest
	sum   hash.Hash // nil where the output's own hash serves
}

// claim takes note of the size and digest of a subtree that begins here.
// Either may be absent.
func (w *walk) claim(by *label, at level, size icn.Number, digest icn.Digest) error {
	// A digest is of use only if the range holds all of the subtree.
	if !digest.IsZero() && w.offset >= w.From && size.Value < uint64(w.To-w.offset) {
		c := digestClaim{by: *by, level: at, want: icn.Digest{Type: digest.Type, Sum: bytes.Clone(digest.Sum)}}
		if w.offset == 0 && digest.Type == icn.SHA256 {
			w.out.startHash()
		} else {
			c.sum = digest.Type.New()
		}
		if w.digests = append(w.digests, c); len(w.digests) > maxDigests {
			w.digests = slices.Delete(w.digests, 1, 2)
		}
	}
	if !size.Set {
		return nil
	}
	if size.Value > uint64(maxOffset-w.offset) {
		return by.fail("claims %d bytes, which is past any output limit", size.Value)
	}
	c := sizeClaim{*by, at, w.offset, w.offset + int64(size.Value)}
	if err := w.checkOutput(by, c.end); err != nil {
		return err
	}
	return w.push(c)
}

// push checks a size against the one around it. Of two that end together only
// the inner is kept, so that a chain of any length takes no more room.
func (w *walk) push(c sizeClaim) error {
	if len(w.sizes) > 0 {
		outer := &w.sizes[len(w.sizes)-1]
		if c.end > outer.end || c.level == outer.level && c.end != outer.end {
			return c.by.fail("gives a size of %d bytes where %v leaves %d", c.end-c.start, outer.by, outer.end-c.start)
		}
		if c.level == outer.level {
			*outer = c
			return nil
		}
	}
	w.sizes = append(w.sizes, c)
	return nil
}

// handDown puts off the claims of a node's last group until the node's level is settled.
func (w *walk) handDown(to level) error {
	for i := range w.digests {
		w.digests[i].level = min(w.digests[i].level, to)
	}
	if last := len(w.sizes) - 1; last >= 0 && w.sizes[last].level > to {
		c := w.sizes[last]
		c.level, w.sizes = to, w.sizes[:last]
		return w.push(c)
	}
	return nil
}

// checkOutput fails if a file that reaches end gives too much output.
func (w *walk) checkOutput(by *label, end int64) error {
	if size := min(end, w.To) - w.From; size > w.config.MaxSize && w.options.Ranges == nil {
		return w.pastLimit(by, size)
	}
	return nil
}

// checkEndless applies the output limit where no size is stated. It looks ahead
// by how often n is repeated, and counts what is read to find the start of a range.
func (w *walk) checkEndless(n *node) error {
	end := max(w.offset, int64(min(float64(w.offset-n.start)*n.repeats, maxOffset)))
	if len(w.sizes) == 0 && w.offset < w.From {
		if ahead := w.read + min(end, w.From) - w.offset; ahead > max(w.config.MaxSize, DefaultMaxSize) {
			return w.pastLimit(&n.label, ahead)
		}
	}
	return w.checkOutput(&n.label, end)
}

func (w *walk) pastLimit(by *label, size int64) error {
	return fail.RaiseMaxSize.For(by.fail("leads to %d bytes or more, which is past the output limit of %d", size, w.config.MaxSize))
}

func (w *walk) checkOverrun() error {
	if last := len(w.sizes) - 1; last >= 0 && w.offset > w.sizes[last].end {
		c := &w.sizes[last]
		return c.by.fail("gives a size of %d bytes for a subtree that has more", c.end-c.start)
	}
	return nil
}

// quiet returns how many more bytes it takes to reach the end of the range, of a
// subtree's size, or of the output limit.
func (w *walk) quiet() int64 {
	left := min(w.To-w.offset, w.config.MaxSize-(w.offset-w.From))
	if last := len(w.sizes) - 1; last >= 0 {
		left = min(left, w.sizes[last].end-w.offset)
	}
	return left
}

// mayBeWhole reports whether the data so far may be all that a digest covers, which
// is yet to be checked. Pointers that give no more can put that off for any time.
func (w *walk) mayBeWhole() bool {
	return len(w.digests) > 0 && (len(w.sizes) == 0 || w.offset == w.sizes[0].end)
}

func (w *walk) hash(payload []byte) {
	for i := range w.digests {
		if sum := w.digests[i].sum; sum != nil {
			sum.Write(payload)
		}
	}
}

// settle checks the claims that end here.
func (w *walk) settle(at level) error {
	if last := len(w.sizes) - 1; last >= 0 && w.sizes[last].level == at {
		c := &w.sizes[last]
		if w.sizes = w.sizes[:last]; c.end != w.offset {
			return c.by.fail("gives a size of %d bytes for a subtree that has %d", c.end-c.start, w.offset-c.start)
		}
	}
	for last := len(w.digests) - 1; last >= 0 && w.digests[last].level == at; last-- {
		c := &w.digests[last]
		if w.digests = w.digests[:last]; c.sum == nil {
			w.release()
			c.sum = w.out.hashed()
		}
		if err := checkDigest(&c.by, "SubtreeDigest", c.want, c.sum); err != nil {
			return err
		}
	}
	return nil
}

// checkLeaves checks what the current group of n says of its direct data.
func (w *walk) checkLeaves(n *node) error {
	g := &n.groups[n.group]
	if g.LeafSize.Set && n.leaf >= 0 && g.LeafSize.Value != uint64(n.leaf) {
		return n.label.fail("gives a LeafSize of %d bytes for data that has %d", g.LeafSize.Value, n.leaf)
	}
	if n.leafSum == nil {
		return nil
	}
	return checkDigest(&n.label, "LeafDigest", g.LeafDigest, n.leafSum)
}

func checkDigest(by *label, field string, want icn.Digest, sum hash.Hash) error {
	if got := sum.Sum(nil); !bytes.HasPrefix(got, want.Sum) {
		return by.fail("gives the %s %v for data whose digest is %v; it must be published again", field, want, icn.Digest{Type: want.Type, Sum: got})
	}
	return nil
}

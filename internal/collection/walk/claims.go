package walk

import (
	"bytes"
	"hash"
	"slices"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

const (
	// maxOffset keeps sums of sizes from overflowing.
	maxOffset = 1 << 61
	// maxDigests is how many subtree digests are computed at once. Of more, the
	// outermost and the innermost are.
	maxDigests = 12
)

// claims holds what the manifests above the walk say of their subtrees, outermost first.
// A claim is settled, which is to say checked, where its subtree ends. The innermost is
// settled first, so that a false one is traced to the smallest subtree that has one.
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

// claim records the size and digest of a subtree that begins here.
// Either may be absent.
func (w *walk) claim(by *label, at level, size icn.Number, digest icn.Digest) error {
	// A digest is of use only if the range holds all of the subtree.
	if !digest.IsZero() && w.offset >= w.wanted.From && size.Value < uint64(w.wanted.To-w.offset) {
		c := digestClaim{by: *by, level: at, want: icn.Digest{Type: digest.Type, Sum: bytes.Clone(digest.Sum)}}
		if w.offset == 0 && digest.Type == icn.SHA256 {
			w.out.startHash()
		} else {
			c.sum = digest.Type.New()
		}
		w.digests = append(w.digests, c)
		if len(w.digests) > maxDigests {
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
func (c *claims) push(inner sizeClaim) error {
	outer := c.innermost()
	sameLevel := outer != nil && inner.level == outer.level
	if outer != nil && inner.end > outer.end || sameLevel && inner.end != outer.end {
		return inner.by.fail("gives a size of %d bytes where %v leaves %d", inner.end-inner.start, outer.by, outer.end-inner.start)
	}
	if sameLevel {
		*outer = inner
	} else {
		c.sizes = append(c.sizes, inner)
	}
	return nil
}

// innermost returns the size that will be settled next, or nil.
func (c *claims) innermost() *sizeClaim {
	if len(c.sizes) == 0 {
		return nil
	}
	return &c.sizes[len(c.sizes)-1]
}

// handDown is for a node whose last child takes its place on the stack. The claims of its
// last group are then settled with that child's, at the level to.
func (c *claims) handDown(to level) error {
	for i := range c.digests {
		c.digests[i].level = min(c.digests[i].level, to)
	}
	size := c.innermost()
	if size == nil || size.level <= to {
		return nil
	}
	size.level = to
	c.sizes = c.sizes[:len(c.sizes)-1]
	return c.push(*size)
}

// checkOverrun fails if the data has gone past the end of a subtree.
func (c *claims) checkOverrun(offset int64) error {
	size := c.innermost()
	if size != nil && offset > size.end {
		return size.by.fail("gives a size of %d bytes for a subtree that has more", size.end-size.start)
	}
	return nil
}

func (c *claims) hash(payload []byte) {
	for i := range c.digests {
		if c.digests[i].sum != nil {
			c.digests[i].sum.Write(payload)
		}
	}
}

// settle checks the claims that end here.
func (w *walk) settle(at level) error {
	size := w.innermost()
	if size != nil && size.level == at {
		w.sizes = w.sizes[:len(w.sizes)-1]
		if size.end != w.offset {
			return size.by.fail("gives a size of %d bytes for a subtree that has %d", size.end-size.start, w.offset-size.start)
		}
	}
	for last := len(w.digests) - 1; last >= 0 && w.digests[last].level == at; last-- {
		c := &w.digests[last]
		w.digests = w.digests[:last]
		if c.sum == nil {
			w.pool.pause() // the output may have to be waited for
			c.sum = w.out.hashed()
		}
		if err := checkDigest(&c.by, "SubtreeDigest", c.want, c.sum); err != nil {
			return err
		}
	}
	return nil
}

// mayBeWhole reports whether the data so far may be all that a digest covers, which is yet
// to be checked. Pointers that give no more data can put that off for any time.
func (w *walk) mayBeWhole() bool {
	return len(w.digests) > 0 && (len(w.sizes) == 0 || w.offset == w.sizes[0].end)
}

// checkOutput fails if a file that reaches end gives too much output.
func (w *walk) checkOutput(by *label, end int64) error {
	size := min(end, w.wanted.To) - w.wanted.From
	if size > w.maxSize {
		return w.pastLimit(by, size)
	}
	return nil
}

// checkEndless applies the output limit where no size is stated. It reckons with how often
// n is repeated, and counts what must be read to find the start of a range.
func (w *walk) checkEndless(n *node) error {
	end := max(w.offset, int64(min(float64(w.offset-n.start)*n.repeats, maxOffset)))
	if len(w.sizes) == 0 && w.offset < w.wanted.From {
		toRead := w.read + min(end, w.wanted.From) - w.offset
		if toRead > max(w.maxSize, DefaultMaxSize) {
			return w.pastLimit(&n.label, toRead)
		}
	}
	return w.checkOutput(&n.label, end)
}

func (w *walk) pastLimit(by *label, size int64) error {
	return fail.RaiseMaxSize.For(by.fail("leads to %d bytes or more, which is past the output limit of %d", size, w.maxSize))
}

// leaves sums up the data that a group points to directly.
type leaves struct {
	whole bool // the walk sees all of it
	size  uint64
	sum   hash.Hash // if it is whole, and has a LeafDigest
}

func newLeaves(g *manifest.HashGroup, whole bool) leaves {
	if whole && !g.LeafDigest.IsZero() {
		return leaves{whole: true, sum: g.LeafDigest.Type.New()}
	}
	return leaves{whole: whole}
}

func (l *leaves) add(payload []byte) {
	l.size += uint64(len(payload))
	if l.sum != nil {
		l.sum.Write(payload)
	}
}

// checkLeaves checks what the current group of n says of its direct data.
func (n *node) checkLeaves() error {
	g, seen := &n.groups[n.group], &n.leaves
	if g.LeafSize.Set && seen.whole && g.LeafSize.Value != seen.size {
		return n.label.fail("gives a LeafSize of %d bytes for data that has %d", g.LeafSize.Value, seen.size)
	}
	if seen.sum == nil {
		return nil
	}
	return checkDigest(&n.label, "LeafDigest", g.LeafDigest, seen.sum)
}

func checkDigest(by *label, field string, want icn.Digest, sum hash.Hash) error {
	got := sum.Sum(nil)
	if !bytes.HasPrefix(got, want.Sum) {
		return by.fail("gives the %s %v for data whose digest is %v; it must be published again", field, want, icn.Digest{Type: want.Type, Sum: got})
	}
	return nil
}

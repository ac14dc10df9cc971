package frames

import (
	"context"
	"crypto/sha256"
	"errors"
	"slices"
	"sort"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
)

// The limits of a chain.
const (
	maxChained   = 32
	maxChainList = 1 << 20 // bytes of its list
	maxExtents   = 1024    // of one chained patch
	maxSigns     = 4
)

// A chainedPatch is the patch of an earlier version, which this stream carries. Each leads to
// the version that the one before it starts from, and the first to the version that the
// stream's own newest patch starts from.
type chainedPatch struct {
	// base is the start of the ID of the stream that the patch starts from.
	base frameID
	// signs are frames of that stream which the next version lacks. They tell a reader
	// whose copy has been edited that it needs the patch.
	signs []frameID
	top   entry
	// extents are the stretches of the earlier raw stream that held the patch. In this
	// stream they lie one after another.
	extents []extent
}

// An extent is a range of an earlier raw stream, and the offset at which it lies now.
type extent struct {
	old span.Range
	at  int64
}

func (x extent) place() span.Range { return span.At(x.at, x.old.Len()) }

// place returns where the patch's bytes lie.
func (cp *chainedPatch) place() span.Range {
	return span.Range{From: cp.extents[0].at, To: cp.extents[len(cp.extents)-1].place().To}
}

// located returns where the bytes that e points to lie in this raw stream. It is empty
// if e's chained patch does not have them.
func (e *entry) located() span.Range {
	if e.chained == nil {
		return e.raw
	}
	extents := e.chained.extents
	i := sort.Search(len(extents), func(i int) bool { return extents[i].old.To >= e.raw.To })
	if i == len(extents) || e.raw.From < extents[i].old.From {
		return span.Range{}
	}
	return span.At(extents[i].at+e.raw.From-extents[i].old.From, e.raw.Len())
}

// chained appends cp as it will be once its bytes lie at the given offset.
func (c *encoder) chained(cp *chainedPatch, at int64) {
	c.bytes(cp.base[:])
	c.numbers(int64(len(cp.signs)))
	for _, sign := range cp.signs {
		c.bytes(sign[:])
	}
	c.entry(&cp.top)
	c.numbers(at, int64(len(cp.extents)))
	var end int64
	for _, x := range cp.extents {
		c.numbers(x.old.From-end, x.old.Len())
		end = x.old.To
	}
}

// chained reads a chained patch, whose bytes must lie before the raw offset end.
func (p *parser) chained(end int64) *chainedPatch {
	cp := &chainedPatch{base: p.id()}
	for range p.number("a count of signs", 0, maxSigns) {
		cp.signs = append(cp.signs, p.id())
	}
	cp.top = p.entry(maxNumber)
	cp.top.chained = cp
	last := extent{at: p.number("a chained patch's offset", 0, end)}
	for range p.number("a count of extents", 1, maxExtents) {
		at := last.place().To
		from := last.old.To + p.number("an extent's offset", 0, maxNumber-last.old.To)
		last = extent{span.At(from, p.number("an extent's length", 1, end-at)), at}
		cp.extents = append(cp.extents, last)
	}
	if cp.top.kind != kindPage || cp.top.located().Empty() {
		p.fail("a chained patch does not have its top page")
	}
	return cp
}

// parseChain reads the list of chained patches, which lies at the raw offset.
func parseChain(b []byte, offset int64, how encoding) (chained []*chainedPatch, _ error) {
	p := parser{rest: b, encoding: how}
	for len(p.rest) > 0 {
		if len(chained) == maxChained {
			p.fail("it has more than %d patches", maxChained)
		}
		chained = append(chained, p.chained(offset))
	}
	return chained, p.err
}

// readChain returns the stream's chained patches, the newest first.
func (r *Reader) readChain(ctx context.Context) ([]*chainedPatch, error) {
	known := r.chained.Load()
	if known != nil {
		return *known, nil
	}
	if r.chain.Empty() || len(r.patches) == 0 {
		return nil, nil
	}
	raw, err := span.Gather(ctx, r.raw, r.chain)
	if err != nil {
		return nil, err
	}
	chained, err := r.openChain(raw[0])
	if err != nil {
		return nil, fail.Verify("the chain of patches at byte %d of the compressed stream is false: %w", r.chain.From, err)
	}
	r.chained.Store(&chained)
	return chained, nil
}

func (r *Reader) openChain(b []byte) ([]*chainedPatch, error) {
	b, err := r.unsealPage(b)
	if err != nil {
		return nil, err
	}
	if sha256.Sum256(b) != r.chainHash {
		return nil, errors.New("it is not the list that belongs there")
	}
	return parseChain(b, r.chain.From, r.encoding())
}

// patchFrom returns the top page of the newest patch from one of these very streams, or nil.
func (r *Reader) patchFrom(streams []*Index) *entry {
	for i, p := range r.patches {
		if slices.ContainsFunc(streams, func(x *Index) bool { return x.id == p.oldID && !x.id.IsZero() }) {
			return &r.patches[i].top
		}
	}
	return nil
}

// chainFrom returns the top pages of the chained patches that lead from one of the streams,
// in the order in which they apply, and then that of the newest patch. It returns nil if
// none seems to be needed.
func (r *Reader) chainFrom(ctx context.Context, streams []*Index) (tops []*entry, _ error) {
	chained, err := r.readChain(ctx)
	if err != nil {
		return nil, err
	}
	for _, cp := range slices.Backward(chained[:chainedNeeded(chained, streams)]) {
		tops = append(tops, &cp.top)
	}
	if tops == nil {
		return nil, nil
	}
	return append(tops, &r.patches[0].top), nil
}

// chainedNeeded counts the patches up to the newest that starts from one of the streams.
// Failing that, it counts up to the oldest of which they show a sign.
func chainedNeeded(chained []*chainedPatch, streams []*Index) (count int) {
	for i, cp := range chained {
		for _, x := range streams {
			if idOf(x.id) == cp.base {
				return i + 1
			}
			for _, sign := range cp.signs {
				if _, ok := x.findID(sign); ok {
					count = i + 1
				}
			}
		}
	}
	return count
}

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
	maxLinks   = 32
	maxChain   = 1 << 20 // bytes of its list
	maxExtents = 1024    // of one link
	maxSigns   = 4
)

// A link is the patch of an earlier version, which this stream carries. Each leads to the
// version that the link before it starts from, and the first to the one that the newest
// patch starts from.
type link struct {
	// base is the start of the ID of the stream that the link starts from.
	base frameID
	// signs are frames that this stream has and the next has not. They tell a reader
	// whose copy has been edited that it needs the link.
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

// place returns where the link's bytes lie.
func (l *link) place() span.Range {
	return span.Range{From: l.extents[0].at, To: l.extents[len(l.extents)-1].place().To}
}

// located returns where the bytes that e points to lie in this raw stream. It is empty
// if e's link does not have them.
func (e *entry) located() span.Range {
	if e.link == nil {
		return e.raw
	}
	extents := e.link.extents
	i := sort.Search(len(extents), func(i int) bool { return extents[i].old.To >= e.raw.To })
	if i == len(extents) || e.raw.From < extents[i].old.From {
		return span.Range{}
	}
	return span.At(extents[i].at+e.raw.From-extents[i].old.From, e.raw.Len())
}

// link appends l as it will be once its bytes lie at the given offset.
func (c *encoder) link(l *link, at int64) {
	c.bytes(l.base[:])
	c.numbers(int64(len(l.signs)))
	for _, sign := range l.signs {
		c.bytes(sign[:])
	}
	c.entry(&l.top)
	c.numbers(at, int64(len(l.extents)))
	var end int64
	for _, x := range l.extents {
		c.numbers(x.old.From-end, x.old.Len())
		end = x.old.To
	}
}

// link reads a link, whose bytes must lie before the raw offset end.
func (p *parser) link(end int64) *link {
	l := &link{base: p.id()}
	for range p.number("a count of signs", 0, maxSigns) {
		l.signs = append(l.signs, p.id())
	}
	l.top = p.entry(maxNumber)
	l.top.link = l
	last := extent{at: p.number("a link's offset", 0, end)}
	for range p.number("a count of extents", 1, maxExtents) {
		at := last.place().To
		from := last.old.To + p.number("an extent's offset", 0, maxNumber-last.old.To)
		last = extent{span.At(from, p.number("an extent's length", 1, end-at)), at}
		l.extents = append(l.extents, last)
	}
	if l.top.kind != kindPage || l.top.located().Empty() {
		p.fail("a link does not have its top page")
	}
	return l
}

// parseChain reads the list of links, which lies at the raw offset.
func parseChain(b []byte, offset int64, how encoding) (links []*link, _ error) {
	p := parser{rest: b, encoding: how}
	for len(p.rest) > 0 {
		if len(links) == maxLinks {
			p.fail("it has more than %d links", maxLinks)
		}
		links = append(links, p.link(offset))
	}
	return links, p.err
}

// readLinks returns the stream's links, the newest first.
func (r *Reader) readLinks(ctx context.Context) ([]*link, error) {
	known := r.links.Load()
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
	links, err := r.openChain(raw[0])
	if err != nil {
		return nil, fail.Verify("the chain of patches at byte %d of the compressed stream is false: %w", r.chain.From, err)
	}
	r.links.Store(&links)
	return links, nil
}

func (r *Reader) openChain(b []byte) ([]*link, error) {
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

// linksFrom returns the top pages of the links that lead from one of the streams, in
// the order in which they apply, and then that of the newest patch. It returns nil if no
// link seems to be needed.
func (r *Reader) linksFrom(ctx context.Context, streams []*Index) (tops []*entry, _ error) {
	links, err := r.readLinks(ctx)
	if err != nil {
		return nil, err
	}
	for _, l := range slices.Backward(links[:linksNeeded(links, streams)]) {
		tops = append(tops, &l.top)
	}
	if tops == nil {
		return nil, nil
	}
	return append(tops, &r.patches[0].top), nil
}

// linksNeeded counts the links up to the newest that starts from one of the streams.
// Failing that, it counts up to the oldest of which they show a sign.
func linksNeeded(links []*link, streams []*Index) (count int) {
	for i, l := range links {
		for _, x := range streams {
			if idOf(x.id) == l.base {
				return i + 1
			}
			for _, sign := range l.signs {
				if _, ok := x.findID(sign); ok {
					count = i + 1
				}
			}
		}
	}
	return count
}

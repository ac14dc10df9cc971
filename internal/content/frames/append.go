package frames

import (
	"context"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
)

// An End is what an append must know of a raw stream: its size, the top page of
// its table after that page's length, and its trailer without any patches. It
// takes about a kilobyte, and is a stored format. Nothing in it is sealed.
type End []byte

func newEnd(t trailer, top []entry, rawSize int64) End {
	var page []byte
	for i := range top {
		page = top[i].append(page)
	}
	t.patches = nil
	end := appendNumber(nil, rawSize)
	end = appendNumber(end, int64(len(page)))
	return t.append(append(end, page...))
}

// End returns the end of r's stream.
func (r *Reader) End(ctx context.Context) (End, error) {
	pages, err := r.readPages(ctx, []*entry{&r.table})
	if err != nil {
		return nil, err
	}
	return newEnd(r.trailer, pages[0], r.raw.Size()), nil
}

// resume takes up the table of an earlier stream, and returns its sizes.
func (z *writer) resume(end End) (cutting, error) {
	p := parser{rest: end}
	z.out.offset = p.number("the size", 1, maxNumber)
	page := p.bytes(int(p.number("the top page's length", 0, maxPage)))
	t, err := parseTrailer(p.rest, z.out.offset, z.out.key)
	var top []entry
	if err == nil {
		top, err = parsePage(page, &t.table, z.out.key != nil)
	}
	switch {
	case err != nil:
		return cutting{}, fail.Verify("the compressed stream cannot be appended to, as its end is malformed: %w", err)
	case !z.table.resume(top) || flic.Hash(z.sum.Sum(nil)) != t.sum:
		return cutting{}, fail.Verify("the compressed stream cannot be appended to, as its table is out of order or its digest is false")
	}
	return t.sizes, nil
}

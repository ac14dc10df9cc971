package frames

import (
	"context"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
)

// An End is what an append must know of a raw stream: its size, the top page of
// its table after that page's length, and its trailer without any patches. It
// takes about a kilobyte, and is a stored format. Nothing in it is sealed. A stream
// of revision 2 has none.
type End []byte

func newEnd(t trailer, top []entry, rawSize int64) End {
	if t.revision != revision1 {
		return nil
	}
	page, _ := encodePage(top, t.encoding())
	var c encoder
	c.numbers(rawSize, int64(len(page)))
	c.bytes(page)
	bare := trailer{cutting: t.cutting, id: t.id, table: t.table}
	return bare.append(c.b)
}

// End returns the end of r's stream.
func (r *Reader) End(ctx context.Context) (End, error) {
	if r.revision != revision1 {
		return nil, fail.Invalid("a snapshot cannot be appended to")
	}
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
	withoutFooter := p.bytes(max(0, len(p.rest)-int(footerSize)))
	t, err := parseTrailer(withoutFooter, z.out.offset, revision1, z.out.key)
	var top []entry
	if err == nil {
		top, err = parsePage(page, &t.table, t.encoding())
	}
	switch {
	case err != nil:
		return cutting{}, fail.Verify("the compressed stream cannot be appended to, as its end is malformed: %w", err)
	case !z.table.resume(top) || flic.Hash(z.sum.Sum(nil)) != t.id:
		return cutting{}, fail.Verify("the compressed stream cannot be appended to, as its table is out of order or its digest is false")
	}
	return t.cutting, nil
}

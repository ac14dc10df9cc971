package frames

import (
	"context"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/cipher"
)

// A pageKey is all that the parsing of a page depends on.
type pageKey struct {
	raw     span.Range
	chained *chainedPatch
	size    int64
	origin  int64
	height  int
	hash    flic.Hash
}

func (e *entry) pageKey() pageKey {
	return pageKey{e.raw, e.chained, e.size, e.origin, e.height, e.hash}
}

// readPages returns the entries of each page, which the caller must not change.
func (r *Reader) readPages(ctx context.Context, pages []*entry) ([][]entry, error) {
	entries := make([][]entry, len(pages))
	missing := make([]span.Range, len(pages))
	for i, page := range pages {
		entries[i], _ = r.pages.Get(page.pageKey())
		if entries[i] == nil {
			missing[i] = page.located()
		}
	}
	raw, err := span.Gather(ctx, r.raw, missing...)
	if err != nil {
		return nil, err
	}
	for i, page := range pages {
		if entries[i] != nil {
			continue
		}
		entries[i], err = r.openPage(raw[i], page)
		if err != nil {
			return nil, falsePage(page, err)
		}
		const leastEntryCost = 32 // since an entry of a few raw bytes takes much more once it is parsed
		r.pages.Add(page.pageKey(), entries[i], max(len(raw[i]), leastEntryCost*len(entries[i])))
	}
	return entries, nil
}

func (r *Reader) openPage(b []byte, page *entry) ([]entry, error) {
	b, err := r.unsealPage(b)
	if err != nil {
		return nil, err
	}
	return parsePage(b, page, r.encoding())
}

func (r *Reader) unsealPage(b []byte) ([]byte, error) {
	if r.Cipher == nil {
		return b, nil
	}
	return r.Cipher.Open(nil, cipher.Page, b)
}

func falsePage(page *entry, why error) error {
	return fail.Verify("the table at byte %d of the compressed stream is false: %w", page.located().From, why)
}

// A placedEntry is an entry, and where it begins in the plain stream.
type placedEntry struct {
	*entry
	offset int64
}

func (e placedEntry) place() span.Range { return span.At(e.offset, e.size) }

// walk visits the entries of some trees in order, but for the pages, which it visits
// at some time before their entries. It passes over what lies outside the ranges. Pages
// are fetched many at a time, even of different trees. Visit must bound the work,
// since a few pages can describe any number of entries.
func (r *Reader) walk(ctx context.Context, trees []placedEntry, ranges []span.Range, visit func(placedEntry) error) error {
	for row := range slices.Chunk(trees, pagesAtOnce) {
		below, err := r.descend(ctx, row, ranges, visit)
		if err != nil {
			return err
		}
		if err := r.walk(ctx, below, ranges, visit); err != nil {
			return err
		}
	}
	return context.Cause(ctx)
}

// descend visits the pages of a row, and returns the row with their entries in their
// place. If it has no pages, descend visits all of it and returns nothing.
func (r *Reader) descend(ctx context.Context, row []placedEntry, ranges []span.Range, visit func(placedEntry) error) (below []placedEntry, _ error) {
	var pages []*entry
	for _, e := range row {
		if e.kind == kindPage {
			pages = append(pages, e.entry)
		}
	}
	contents, err := r.readPages(ctx, pages)
	if err != nil {
		return nil, err
	}
	for _, e := range row {
		if e.kind != kindPage && len(pages) > 0 {
			below = append(below, e)
			continue
		}
		if err := visit(e); err != nil {
			return nil, err
		}
		if e.kind == kindPage {
			below = appendPlaced(below, contents[0], e.offset, ranges)
			contents = contents[1:]
		}
	}
	return below, nil
}

// appendPlaced appends those of a page's entries that overlap the ranges.
func appendPlaced(dst []placedEntry, entries []entry, offset int64, ranges []span.Range) []placedEntry {
	for i := range entries {
		e := placedEntry{&entries[i], offset}
		if overlaps(ranges, e.place()) {
			dst = append(dst, e)
		}
		offset += e.size
	}
	return dst
}

// walkAll is walk for the whole of each tree.
func (r *Reader) walkAll(ctx context.Context, visit func(placedEntry) error, tops ...*entry) error {
	trees := make([]placedEntry, len(tops))
	for i, top := range tops {
		trees[i].entry = top
	}
	return r.walk(ctx, trees, []span.Range{span.All()}, visit)
}

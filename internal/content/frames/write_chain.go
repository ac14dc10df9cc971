package frames

import (
	"context"
	"crypto/sha256"
	"math"
	"slices"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/cipher"
)

// chooseLinks returns the links that the new stream is to carry, as they lie in the last.
// The chain ends where following it would cost more than a first copy, or at a link that
// cannot be read: readers can do without.
func (z *writer) chooseLinks(ctx context.Context) []*link {
	last := z.Last
	sameForm := last.revision == z.cutting.revision && last.mark() == z.cutting.mark()
	if z.Links <= 0 || len(last.patches) == 0 || !sameForm {
		return nil
	}
	newest, err := newLink(ctx, last, z.fromLast.oldIndex)
	if err != nil {
		return nil
	}
	older, _ := last.readLinks(ctx)
	links := append([]*link{newest}, older...)
	links = links[:min(len(links), z.Links, maxLinks)]

	budget := z.frameBytes - z.fromLast.cost
	for i, l := range links {
		budget -= l.size()
		if budget < 0 || l.size() > math.MaxUint32 { // which is the most that zstd skips
			return links[:i]
		}
	}
	return links
}

func (l *link) size() (size int64) {
	for _, x := range l.extents {
		size += x.old.Len()
	}
	return size
}

// newLink describes the newest patch of a stream whose frames are those of result. It reads
// only the pages. Each extent lies where it always has.
func newLink(ctx context.Context, r *Reader, result *Index) (*link, error) {
	head := &r.patches[0]
	var pieces []span.Range
	var gone []frameID
	err := r.walkAll(ctx, func(e placedEntry) error {
		if len(pieces) == r.maxIndexed() {
			return errTooMany
		}
		pieces = append(pieces, e.raw)
		for _, p := range e.parts {
			if _, stays := result.findID(p.frame); !stays {
				gone = append(gone, p.frame)
				break
			}
		}
		return nil
	}, &head.top)
	if err != nil {
		return nil, err
	}

	l := &link{base: idOf(head.oldID), top: head.top}
	for _, piece := range joined(pieces) {
		l.extents = append(l.extents, extent{piece, piece.From})
	}
	if len(l.extents) == 0 || len(l.extents) > maxExtents {
		return nil, errTooMany
	}
	// The signs lie far apart, so that an edit or a partial copy is unlikely to lose all.
	gone = slices.Compact(gone)
	for group := range slices.Chunk(gone, max(1, (len(gone)+maxSigns-1)/maxSigns)) {
		l.signs = append(l.signs, group[len(group)/2])
	}
	return l, nil
}

// writeChain keeps the bytes of the links, and writes their list. The oldest comes first, so
// that the links which the last version had too are one range of its raw stream.
func (z *writer) writeChain(t *trailer, links []*link) (err error) {
	if len(links) == 0 {
		return nil
	}
	offsets := make([]int64, len(links))
	for i, l := range slices.Backward(links) {
		header := z.out.header(l.size())
		offsets[i] = z.out.offset + int64(len(header))
		if i == 0 {
			err = z.keepExtents(header, l)
		} else {
			_, err = z.out.keep(span.Range{From: l.place().From - int64(len(header)), To: l.place().To})
		}
		if err != nil {
			return err
		}
	}
	list := encoder{encoding: z.out.encoding()}
	for i, l := range links {
		list.link(l, offsets[i])
	}
	t.chain, t.chainHash = z.out.hold(z.out.seal(cipher.Page, list.b)), sha256.Sum256(list.b)
	return z.out.flush()
}

// keepExtents gathers the extents of a new link behind a header.
func (z *writer) keepExtents(header []byte, l *link) error {
	if len(header) > 0 {
		if _, err := z.out.write(header); err != nil {
			return err
		}
	}
	for _, x := range l.extents {
		if _, err := z.out.keep(x.place()); err != nil {
			return err
		}
	}
	return nil
}

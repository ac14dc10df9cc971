package frames

import (
	"context"
	"crypto/sha256"
	"math"
	"slices"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/cipher"
)

// chooseChain returns the patches that the new stream is to carry, as they lie in the last.
// The chain ends where following it would cost more than a first copy, or at a patch that
// cannot be read: readers can do without.
func (z *writer) chooseChain(ctx context.Context) []*chainedPatch {
	last := z.Last
	sameForm := last.revision == z.cutting.revision && last.cutID() == z.cutting.cutID()
	if z.MaxChained <= 0 || len(last.patches) == 0 || !sameForm {
		return nil
	}
	newest, err := chainNewest(ctx, last, z.fromLast.oldIndex)
	if err != nil {
		return nil
	}
	older, _ := last.readChain(ctx)
	chained := append([]*chainedPatch{newest}, older...)
	chained = chained[:min(len(chained), z.MaxChained, maxChained)]

	budget := z.frameBytes - z.fromLast.cost
	for i, cp := range chained {
		budget -= cp.size()
		if budget < 0 || cp.size() > math.MaxUint32 { // which is the most that zstd skips
			return chained[:i]
		}
	}
	return chained
}

func (cp *chainedPatch) size() (size int64) {
	for _, x := range cp.extents {
		size += x.old.Len()
	}
	return size
}

// chainNewest describes the newest patch of a stream whose frames are those of result. It reads
// only the pages. Each extent lies where it always has.
func chainNewest(ctx context.Context, r *Reader, result *Index) (*chainedPatch, error) {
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

	cp := &chainedPatch{base: idOf(head.oldID), top: head.top}
	for _, piece := range joined(pieces) {
		cp.extents = append(cp.extents, extent{piece, piece.From})
	}
	if len(cp.extents) == 0 || len(cp.extents) > maxExtents {
		return nil, errTooMany
	}
	// The signs lie far apart, so that an edit or a partial copy is unlikely to lose all.
	gone = slices.Compact(gone)
	for group := range slices.Chunk(gone, max(1, (len(gone)+maxSigns-1)/maxSigns)) {
		cp.signs = append(cp.signs, group[len(group)/2])
	}
	return cp, nil
}

// writeChain keeps the bytes of the patches, and writes their list. The oldest comes first, so
// that those which the last version had too are one range of its raw stream.
func (z *writer) writeChain(t *trailer, chained []*chainedPatch) (err error) {
	if len(chained) == 0 {
		return nil
	}
	offsets := make([]int64, len(chained))
	for i, cp := range slices.Backward(chained) {
		header := z.out.header(cp.size())
		offsets[i] = z.out.offset + int64(len(header))
		if i == 0 {
			err = z.keepExtents(header, cp)
		} else {
			_, err = z.out.keep(span.Range{From: cp.place().From - int64(len(header)), To: cp.place().To})
		}
		if err != nil {
			return err
		}
	}
	list := encoder{encoding: z.out.encoding()}
	for i, cp := range chained {
		list.chained(cp, offsets[i])
	}
	t.chain, t.chainHash = z.out.hold(z.out.seal(cipher.Page, list.b)), sha256.Sum256(list.b)
	return z.out.flush()
}

// keepExtents gathers the extents of a newly chained patch behind a header.
func (z *writer) keepExtents(header []byte, cp *chainedPatch) error {
	if len(header) > 0 {
		if _, err := z.out.write(header); err != nil {
			return err
		}
	}
	for _, x := range cp.extents {
		if _, err := z.out.keep(x.place()); err != nil {
			return err
		}
	}
	return nil
}

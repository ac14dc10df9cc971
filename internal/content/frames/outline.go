package frames

import (
	"context"
	"errors"
	"fmt"

	"github.com/flic-icn/flic"
)

func errMisplaced(k kind) error { return fmt.Errorf("an entry of kind %d has no place there", k) }

// An outliner works out which frames a stream has, from the entries of its patch and the
// frames of the stream before it. A stretch whose frames it cannot tell is a gap: one
// frame of any size, whose hash is zero.
type outliner struct {
	reader *Reader
	// old are the streams in which a copy is looked for: the last outline, and the seeds.
	old, seeds []*Index
	// chained is the patch that is being read, and frames what it has given so far.
	chained *chainedPatch
	frames  []frame
	// claimed counts the frames that its entries stand for, and weight the entries and
	// parts of all the patches. They bound the work and the memory.
	claimed, weight int
}

// outline follows some patches from the seeds, one after another, and returns the frames
// of the last one's result. It calls found with each delta. The error may be errTooMany.
func (r *Reader) outline(ctx context.Context, seeds []*Index, tops []*entry, found func(*entry)) ([]frame, error) {
	o := &outliner{reader: r, old: seeds, seeds: seeds, chained: tops[0].chained}
	err := r.walkAll(ctx, func(e placedEntry) error {
		if e.kind == kindDelta {
			found(e.entry)
		}
		return o.add(e.entry)
	}, tops...)
	return o.frames, err
}

func (o *outliner) add(e *entry) error {
	if e.kind == kindPage {
		return nil
	}
	if e.chained != o.chained {
		o.old = append([]*Index{newIndex(cutID{}, o.frames, flic.Hash{})}, o.seeds...)
		o.chained, o.frames, o.claimed = e.chained, nil, 0
	}
	o.claimed += max(1, e.count)
	o.weight += 1 + len(e.parts)
	if max(o.claimed, o.weight) > o.reader.maxIndexed() {
		return errTooMany
	}
	switch e.kind {
	case kindFrame:
		return falsePage(e, errMisplaced(e.kind))
	case kindCopy:
		copied := findCopy(e, o.old)
		for _, f := range copied {
			o.frames = appendFrame(o.frames, f.hash, f.size)
		}
		if copied == nil {
			o.frames = appendFrame(o.frames, flic.Hash{}, e.size)
		}
	default:
		o.frames = appendFrame(o.frames, e.hash, e.size)
	}
	return nil
}

// derive returns the index of a stream of revision 2, if its patches lead there from old.
// Otherwise it returns nil.
func (r *Reader) derive(ctx context.Context, old *Index) (_ *Index, err error) {
	if old.id == r.id {
		return old, nil
	}
	from := []*Index{old}
	tops := []*entry{r.patchFrom(from)}
	if tops[0] == nil {
		tops, err = r.chainFrom(ctx, from)
		if tops == nil {
			return nil, err
		}
	}
	frames, err := r.outline(ctx, from, tops, func(*entry) {})
	if errors.Is(err, errTooMany) {
		return nil, nil
	}
	if err != nil || idOfFrames(frames) != r.id {
		return nil, err
	}
	return newIndex(old.cut, frames, r.id), nil
}

package frames

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"sort"
	"sync"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/patch"
)

// maxIndexed returns how many frames an index holds. By default that is about
// 256 GiB of plain bytes, in less than 100 MiB. A stream that states tiny frames
// cannot make a small seed take as much.
func (s Sizes) maxIndexed() int { return min(1<<20, 128*s.Min) }

var errTooMany = errors.New("there are too many frames")

// A frame is the hash of a frame's plain bytes, and their place in a plain stream.
type frame struct {
	hash         flic.Hash
	offset, size int64
}

func (f frame) place() span.Range { return span.At(f.offset, f.size) }

// An Index lists the frames of a plain stream, and finds them by their hashes. It is safe
// for concurrent use. Whoever writes a patch and whoever reads it cut the old stream
// alike, so neither needs its table.
type Index struct {
	cut    cutID
	frames []frame
	// id is that of the stream, or zero if the frames are not all of it.
	id flic.Hash
	// firstWith gives, for each id, the earliest of the frames that has it.
	firstWith func() map[frameID]int32
}

func newIndex(cut cutID, frames []frame, id flic.Hash) *Index {
	return &Index{cut: cut, frames: frames, id: id, firstWith: sync.OnceValue(func() map[frameID]int32 {
		first := make(map[frameID]int32, len(frames))
		for i := len(frames) - 1; i >= 0; i-- {
			first[idOf(frames[i].hash)] = int32(i)
		}
		return first
	})}
}

// idOfFrames returns the ID that a stream of these frames has in revision 2.
func idOfFrames(frames []frame) flic.Hash {
	sum := sha256.New()
	for _, f := range frames {
		addToID(sum, f.hash, f.size)
	}
	return flic.Hash(sum.Sum(nil))
}

// appendFrame appends the frame that follows the others.
func appendFrame(frames []frame, hash flic.Hash, size int64) []frame {
	return append(frames, frame{hash, sizeOf(frames), size})
}

// sizeOf returns where the last of the frames ends.
func sizeOf(frames []frame) int64 {
	if len(frames) == 0 {
		return 0
	}
	return frames[len(frames)-1].place().To
}

// Size returns that of the plain stream.
func (x *Index) Size() int64 { return sizeOf(x.frames) }

func (x *Index) findID(id frameID) (i int, ok bool) {
	first, ok := x.firstWith()[id]
	return int(first), ok
}

func (x *Index) find(hash flic.Hash) (i int, ok bool) {
	i, ok = x.findID(idOf(hash))
	return i, ok && x.frames[i].hash == hash
}

// at returns the number of the frame that has the byte at offset, or else of all the frames.
func (x *Index) at(offset int64) int {
	return sort.Search(len(x.frames), func(i int) bool { return x.frames[i].place().To > offset })
}

// within returns the frames that overlap a range, which must not be empty.
func (x *Index) within(r span.Range) []frame {
	return x.frames[x.at(r.From):min(x.at(r.To-1)+1, len(x.frames))]
}

// findCopy returns the frames of a copy from the first index that has them, or nil.
func findCopy(e *entry, indexes []*Index) []frame {
	for _, x := range indexes {
		first, ok := x.findID(e.first)
		if !ok || first+e.count > len(x.frames) {
			continue
		}
		frames := x.frames[first : first+e.count]
		if sizeOf(frames)-frames[0].offset == e.size && hashOfCopy(frames) == e.hash {
			return frames
		}
	}
	return nil
}

// cutIndex cuts data into frames, and lists up to most of them. If marks is not nil, it
// adds their marks to that. After an error, the index has the frames that came before it.
func cutIndex(ctx context.Context, data *io.SectionReader, c cutting, most int, marks *patch.Index) (*Index, error) {
	var frames []frame
	id, err := scan(ctx, io.NewSectionReader(data, 0, data.Size()), c, marks, func(f frame) error {
		if len(frames) >= most {
			return errTooMany
		}
		frames = append(frames, f)
		return nil
	})
	if err != nil {
		id = flic.Hash{}
	}
	if errors.Is(err, errTooMany) {
		err = nil
	}
	return newIndex(c.cutID(), frames, id), err
}

// Index returns that of the whole stream, or nil if it has too many frames. After a read
// of a whole snapshot that fetches nothing. Otherwise it takes the pages of the patches that
// lead here from old, which may be nil, or else those of the table.
func (r *Reader) Index(ctx context.Context, old *Index) (*Index, error) {
	known := r.index.Load()
	if known != nil {
		return known, nil
	}
	if old != nil && old.cut == r.cutID() && r.revision == revision2 {
		derived, err := r.derive(ctx, old)
		if derived != nil || err != nil {
			return derived, err
		}
	}
	x, _, err := r.readTable(ctx)
	if errors.Is(err, errTooMany) {
		return nil, nil
	}
	return x, err
}

// readTable returns the index of the stream, and where each frame lies in the raw one.
func (r *Reader) readTable(ctx context.Context) (_ *Index, raw []span.Range, _ error) {
	var frames []frame
	err := r.walkAll(ctx, func(e placedEntry) error {
		switch {
		case e.kind == kindPage:
		case e.kind != kindFrame:
			return falsePage(&r.table, errMisplaced(e.kind))
		case len(frames) == r.maxIndexed():
			return errTooMany
		default:
			frames, raw = appendFrame(frames, e.hash, e.size), append(raw, e.raw)
		}
		return nil
	}, &r.table)
	if err != nil {
		return nil, nil, err
	}
	id := idOfFrames(frames)
	if r.revision == revision2 && id != r.id {
		return nil, nil, falsePage(&r.table, errors.New("its frames are not those that the trailer names"))
	}
	return newIndex(r.cutID(), frames, id), raw, nil
}

package frames

import (
	"context"
	"crypto/sha256"
	"io"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
)

// A Seed is local plain bytes that may resemble those that are wanted. It is not
// trusted: one that is unrelated, unreadable or changing costs only time.
type Seed struct {
	// Data is read from several goroutines.
	Data *io.SectionReader
	// InPlace says that Data can match only where it lies, which is at Offset in the
	// plain stream. That saves searching it.
	InPlace bool
	Offset  int64
}

// maxChanges is how often a seed may be found to have changed before it is given up.
const maxChanges = 4

// A watchedSeed is a Seed, and how often it has been found to have changed.
type watchedSeed struct {
	Seed
	changes int
}

// A seedFrame is where a seed had a frame's plain bytes when it was looked at.
type seedFrame struct {
	hash   flic.Hash
	seed   *watchedSeed
	offset int64
	size   int32
	// changed is set once the bytes have been found to differ.
	changed bool
}

// place returns where the frame lies in its seed.
func (f *seedFrame) place() span.Range { return span.At(f.offset, int64(f.size)) }

func (f *seedFrame) usable() bool { return !f.changed && f.seed.changes < maxChanges }

// giveUp notes that the seed no longer has the frame.
func (f *seedFrame) giveUp() {
	f.changed = true
	f.seed.changes++
}

// appendTo appends the bytes that the seed has there now, if it can be read.
func (f *seedFrame) appendTo(dst []byte) (_ []byte, ok bool) {
	return appendAt(dst, f.seed.Data, f.place())
}

// verify reports whether the seed still has the frame. It reads into buffer, which it
// returns for the next use.
func (f *seedFrame) verify(buffer []byte) (_ []byte, intact bool) {
	buffer, ok := f.appendTo(buffer[:0])
	return buffer, ok && sha256.Sum256(buffer) == f.hash
}

// appendAt appends a range of r. If not all of that can be read, it appends nothing.
func appendAt(dst []byte, r io.ReaderAt, part span.Range) (_ []byte, ok bool) {
	size := int(part.Len())
	dst = slices.Grow(dst, size)
	n, _ := r.ReadAt(dst[len(dst):len(dst)+size], part.From)
	if n < size {
		return dst, false
	}
	return dst[:len(dst)+size], true
}

// A changedError says that a seed no longer has a frame.
type changedError struct{ frame *seedFrame }

func (changedError) Error() string { return "a seed has changed" }

// A seedSet is all the seeds that one read may take bytes from.
type seedSet struct {
	index
	all []*watchedSeed
	// identical is the frames of a seed that equals the whole plain stream, if any does.
	identical []seedFrame
	// patches are the top pages of those that may help, the likeliest first.
	patches []entry
	buffer  []byte
}

// searchSeeds indexes the seeds, and chooses the patches of t that suit them.
func searchSeeds(ctx context.Context, t *trailer, seeds []Seed) (*seedSet, error) {
	s := new(seedSet)
	var sums []flic.Hash
	for _, seed := range seeds {
		watched := &watchedSeed{Seed: seed}
		s.all = append(s.all, watched)
		if seed.InPlace || s.identical != nil {
			continue
		}
		start := len(s.frames)
		sum, _ := s.addSeed(ctx, t.sizes, watched, nil) // what comes before an error is still of use
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if sum.IsZero() {
			continue
		}
		sums = append(sums, sum)
		if sum == t.sum && seed.Data.Size() == t.table.size {
			s.identical = s.frames[start:]
		}
	}
	if len(s.frames) > 0 {
		s.patches = choosePatches(t.patches, sums)
	}
	return s, nil
}

// choosePatches returns the top page of the newest patch whose old stream has one of
// the sums, since that patch needs no other. Failing that, any of them may help.
func choosePatches(patches []patchHead, sums []flic.Hash) (tops []entry) {
	for _, p := range patches {
		if slices.Contains(sums, p.oldSum) {
			return []entry{p.top}
		}
		tops = append(tops, p.top)
	}
	return tops
}

// findFrame finds the frame that has a hash, and belongs at a place in the plain stream.
// It also looks at that very place in each seed, since an append or an interruption ends
// a frame where cutting would not. It returns one frame, or nil.
func (s *seedSet) findFrame(hash flic.Hash, place span.Range) []seedFrame {
	if i, ok := s.find(hash); ok && int64(s.frames[i].size) == place.Len() {
		return s.frames[i : i+1]
	}
	for _, seed := range s.all {
		f := seedFrame{hash: hash, seed: seed, offset: place.From - seed.Offset, size: int32(place.Len())}
		if !f.usable() || f.offset < 0 || f.place().To > seed.Data.Size() {
			continue
		}
		var found bool
		s.buffer, found = f.verify(s.buffer)
		if found {
			return []seedFrame{f}
		}
	}
	return nil
}

// findCopy finds the frames of a copy, or returns nil.
func (s *seedSet) findCopy(e *entry) []seedFrame {
	first, ok := s.findID(e.first)
	if !ok || first+e.count > len(s.frames) {
		return nil
	}
	frames := s.frames[first : first+e.count]
	if !covers(frames, e.size) || hashOfCopy(frames) != e.hash {
		return nil
	}
	return frames
}

// covers reports whether all the frames are usable, and add up to size bytes.
func covers(frames []seedFrame, size int64) bool {
	for i := range frames {
		if !frames[i].usable() {
			return false
		}
		size -= int64(frames[i].size)
	}
	return size == 0
}

// findBases finds the frame of each part of a delta, or returns nil.
func (s *seedSet) findBases(parts []part) (bases []*seedFrame) {
	for _, p := range parts {
		i, ok := s.findID(p.frame)
		if !ok || p.offset+p.size > int64(s.frames[i].size) {
			return nil
		}
		bases = append(bases, &s.frames[i])
	}
	return bases
}

package frames

import (
	"crypto/sha256"
	"io"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
)

// A Seed is local plain bytes that may resemble those that are wanted. It is not
// trusted: one that is unrelated, unreadable or changing costs only time. Only
// what it keeps is taken at its word.
type Seed struct {
	// Data is read from several goroutines.
	Data *io.SectionReader
	// InPlace says that Data can match only where it lies, which is at Offset in the
	// plain stream. That saves searching it.
	InPlace bool
	Offset  int64

	// Index, if set, is that of the stream that Data once was. Data is then read only where
	// it is needed. An index from under another key is passed over.
	Index *Index
	// Holds, if set, reports whether a range of Data is known to be as it was then. Other
	// frames are checked before they are counted on.
	Holds func(span.Range) bool
	// Keep, if set, is called in place of writing a range of Data that holds, which is then
	// not read. It is called in order with the writes, but perhaps at the same time as Holds.
	// It is not used for a stream that has a [Reader.Sum], since checking that takes every byte.
	Keep func(span.Range) error
}

// maxChanges is how often a seed may be found to have changed before it is given up.
const maxChanges = 4

// A watchedSeed is a Seed, and what one read has learnt of it.
type watchedSeed struct {
	Seed
	// index is nil for a seed in place. It is the Seed's, unless Data had to be cut.
	index *Index
	// intact says of the frames that have been checked whether Data has them.
	intact map[frame]bool
	// changes counts the frames that were counted on, and then found to differ.
	changes int
	buffer  []byte
}

func watch(s Seed) *watchedSeed { return &watchedSeed{Seed: s, intact: map[frame]bool{}} }

// isRemembered reports whether the index was not made from Data just now.
func (s *watchedSeed) isRemembered() bool { return s.Index != nil && s.index == s.Index }

func (s *watchedSeed) holds(r span.Range) bool { return s.Holds != nil && s.Holds(r) }

// hasLost reports whether f is known to be of no use.
func (s *watchedSeed) hasLost(f frame) bool {
	intact, checked := s.intact[f]
	return checked && !intact || s.changes >= maxChanges
}

// has reports whether a frame of the index can be counted on.
func (s *watchedSeed) has(f frame) bool {
	if s.hasLost(f) {
		return false
	}
	if !s.isRemembered() || s.intact[f] || s.holds(f.place()) {
		return true
	}
	s.buffer, s.intact[f] = seedFrame{f, s}.verify(s.buffer)
	return s.intact[f]
}

// row returns frame i of the index as a row, if it has the hash and can give what is wanted
// of the place in the plain stream. Otherwise it returns the zero row.
func (s *watchedSeed) row(i int, hash flic.Hash, place, wanted span.Range) seedRow {
	if i >= len(s.index.frames) {
		return seedRow{}
	}
	f := s.index.frames[i]
	if f.hash != hash || f.size != place.Len() || s.hasLost(f) {
		return seedRow{}
	}
	kept := s.Keep != nil && s.holds(span.At(f.offset+wanted.From-place.From, wanted.Len()))
	if !kept && !s.has(f) {
		return seedRow{}
	}
	return seedRow{seed: s, frames: s.index.frames[i : i+1], next: i + 1, kept: kept}
}

// A seedRow is some frames that follow each other in a seed. In the zero row, seed is nil.
type seedRow struct {
	seed   *watchedSeed
	frames []frame
	// next is the number of the frame that follows them in the seed's index.
	next int
	// kept says that they go to the seed's Keep.
	kept bool
}

// extend adds the seed's next frame to the row, if [watchedSeed.row] gives it in the same way.
func (r *seedRow) extend(hash flic.Hash, place, wanted span.Range) bool {
	if r.seed == nil {
		return false
	}
	more := r.seed.row(r.next, hash, place, wanted)
	if more.seed == nil || more.kept != r.kept {
		return false
	}
	r.frames, r.next = r.frames[:len(r.frames)+1], more.next
	return true
}

// A seedFrame is where a seed had a frame's plain bytes when it was looked at.
type seedFrame struct {
	frame
	seed *watchedSeed
}

func (f seedFrame) alone() seedRow { return seedRow{seed: f.seed, frames: []frame{f.frame}} }

// appendTo appends the bytes that the seed has there now, if it can be read.
func (f seedFrame) appendTo(dst []byte) (_ []byte, ok bool) {
	return appendAt(dst, f.seed.Data, f.place())
}

// verify reports whether the seed still has the frame. It reads into buffer, which it
// returns for the next use.
func (f seedFrame) verify(buffer []byte) (_ []byte, intact bool) {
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

// A changedError says that a seed no longer has a frame. If that is the zero frame, there
// was no room for the frames that a chain passes through.
type changedError struct{ frame seedFrame }

func (changedError) Error() string { return "a seed has changed" }

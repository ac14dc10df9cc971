package span

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"slices"
	"sort"

	"github.com/flic-icn/flic/internal/base/fail"
)

// A Source has a stream of bytes. It is safe for concurrent use.
type Source interface {
	// Size returns the number of bytes in the stream, or -1 if that is not known.
	Size() int64
	// ReadRanges writes the bytes of the ranges to w, one range after another. They
	// must ascend and not overlap. A range is cut off at the end of the stream.
	// The writes come one at a time, and may come from another goroutine.
	ReadRanges(ctx context.Context, w io.Writer, ranges ...Range) error
}

// ErrSize means that a Source gave fewer or more bytes than its size promised.
var ErrSize = fail.Verify("the data does not have the size that is stated")

// Section returns a reader of s, whose size must be known. Its reads end when ctx does.
func Section(ctx context.Context, s Source) *io.SectionReader {
	return io.NewSectionReader(readerAt{ctx, s}, 0, s.Size())
}

type readerAt struct {
	ctx    context.Context
	source Source
}

func (r readerAt) ReadAt(p []byte, offset int64) (int, error) {
	return ReadAt(r.ctx, r.source, p, offset)
}

// ReadAt reads from s as an [io.ReaderAt] does. The offset must not be negative.
func ReadAt(ctx context.Context, s Source, p []byte, offset int64) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	rest := sliceWriter(p)
	err := s.ReadRanges(ctx, &rest, At(offset, int64(len(p))))
	if err == nil && len(rest) > 0 {
		err = io.EOF
	}
	return len(p) - len(rest), err
}

// A sliceWriter is the part of a slice that has yet to be filled.
type sliceWriter []byte

func (s *sliceWriter) Write(p []byte) (int, error) {
	n := copy(*s, p)
	*s = (*s)[n:]
	if n < len(p) {
		return n, ErrSize
	}
	return n, nil
}

// Gather returns the bytes of each range. The ranges may come in any order, overlap
// or be empty, and must lie within the stream. It makes one read of s at most, and
// the results may share memory.
func Gather(ctx context.Context, s Source, ranges ...Range) ([][]byte, error) {
	var joined []Range
	for _, r := range slices.SortedFunc(slices.Values(ranges), Compare) {
		joined = Append(joined, r)
	}
	results := make([][]byte, len(ranges))
	if len(joined) == 0 {
		return results, nil
	}

	var size int64
	starts := make([]int64, len(joined)) // where each lies in the buffer
	for i, r := range joined {
		starts[i] = size
		size += r.Len()
	}
	buffer := bytes.NewBuffer(make([]byte, 0, size))
	if err := s.ReadRanges(ctx, buffer, joined...); err != nil {
		return nil, err
	}
	if int64(buffer.Len()) != size {
		return nil, ErrSize
	}

	for i, r := range ranges {
		if r.Empty() {
			continue
		}
		j := sort.Search(len(joined), func(j int) bool { return joined[j].To > r.From })
		start := starts[j] + r.From - joined[j].From
		results[i] = buffer.Bytes()[start : start+r.Len()]
	}
	return results, nil
}

// Tail returns the last size bytes of s, which must have that many.
func Tail(ctx context.Context, s Source, size int64) ([]byte, error) {
	parts, err := Gather(ctx, s, At(s.Size()-size, size))
	if err != nil {
		return nil, err
	}
	return parts[0], nil
}

// Compare orders ranges by where they begin.
func Compare(a, b Range) int { return cmp.Compare(a.From, b.From) }

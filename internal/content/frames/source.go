package frames

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"slices"
	"sort"

	"github.com/flic-icn/flic/internal/base/fail"
)

// A Source has a raw stream.
type Source interface {
	// ReadRanges writes the bytes of the ranges to w, one range after another, or
	// fails. They are in order, apart and not empty. It may be called concurrently.
	ReadRanges(ctx context.Context, w io.Writer, ranges []Range) error
}

// Section returns the first size bytes of a source as they are.
func Section(ctx context.Context, source Source, size int64) *io.SectionReader {
	return io.NewSectionReader(readerAt(func(w io.Writer, part Range) error {
		return source.ReadRanges(ctx, w, []Range{part})
	}), 0, size)
}

// A readerAt writes a range, which does not pass the end.
type readerAt func(io.Writer, Range) error

func (write readerAt) ReadAt(p []byte, offset int64) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	into := bytes.NewBuffer(p[:0])
	err := write(into, Range{From: offset, To: offset + int64(len(p))})
	return into.Len(), err
}

// Gather returns the bytes of ranges that may come in any order, overlap or be
// empty. It asks the source once at most. The results may share memory.
func Gather(ctx context.Context, source Source, ranges []Range) ([][]byte, error) {
	var merged []Range
	for _, r := range slices.SortedFunc(slices.Values(ranges), func(a, b Range) int { return cmp.Compare(a.From, b.From) }) {
		merged = appendRange(merged, r)
	}
	var size int64
	starts := make([]int64, len(merged))
	for i, r := range merged {
		starts[i], size = size, size+length(r)
	}
	all := make([][]byte, len(ranges))
	if size == 0 {
		return all, nil
	}
	buffer := bytes.NewBuffer(make([]byte, 0, size))
	if err := source.ReadRanges(ctx, buffer, merged); err != nil {
		return nil, err
	}
	if int64(buffer.Len()) != size {
		return nil, errShort()
	}
	for i, r := range ranges {
		if length(r) > 0 {
			m := sort.Search(len(merged), func(m int) bool { return merged[m].To > r.From })
			all[i] = buffer.Bytes()[starts[m]+r.From-merged[m].From:][:length(r)]
		}
	}
	return all, nil
}

func errShort() error { return fail.Verify("the data does not have the size that is stated") }

// appendRange adds r, which begins no earlier than any of ranges, keeping them apart.
func appendRange(ranges []Range, r Range) []Range {
	if last := len(ranges) - 1; last >= 0 && r.From <= ranges[last].To {
		ranges[last].To = max(ranges[last].To, r.To)
	} else if length(r) > 0 {
		ranges = append(ranges, r)
	}
	return ranges
}

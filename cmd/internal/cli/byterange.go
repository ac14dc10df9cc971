package cli

import (
	"errors"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
)

// A Range is a part of a file, as HTTP gives one. The zero Range is all of it.
type Range struct {
	first, length int64 // a length of 0 runs to the end
	suffix        int64 // if set, the last so many bytes
}

// ParseRange reads A-B, A- or -N.
func ParseRange(s string) (Range, error) {
	from, to, dash := strings.Cut(strings.TrimPrefix(s, "bytes="), "-")
	first, badFirst := strconv.ParseUint(from, 10, 63)
	last, badLast := strconv.ParseUint(to, 10, 63)
	switch {
	case from == "" && badLast == nil && last > 0:
		return Range{suffix: int64(last)}, nil
	case dash && badFirst == nil && (to == "" || badLast == nil && last == math.MaxInt64):
		return Range{first: int64(first)}, nil
	case badFirst == nil && badLast == nil && first <= last:
		return Range{first: int64(first), length: int64(last - first + 1)}, nil
	}
	return Range{}, errors.New("write A-B for bytes A to B inclusive, A- from A to the end, or -N for the last N")
}

// Ends reports whether the range has a last byte, however long the file is.
func (r Range) Ends() bool { return r.length > 0 }

// A Sized is a file that may state its size, and can otherwise be measured.
type Sized interface {
	Size() int64 // -1 if not stated
	Measure() (int64, error)
	io.ReaderAt
}

// Within returns where the range starts in f, and its length there. The length
// is -1 if it runs to an end that is not known yet.
func (r Range) Within(f Sized) (offset, length int64, err error) {
	size := f.Size()
	if r.suffix > 0 {
		size, err = f.Measure()
		return max(size-r.suffix, 0), min(size, r.suffix), err
	}
	if size < 0 && r.first > 0 {
		// One byte shows whether the range exists, for less than measuring costs.
		if _, err = f.ReadAt(make([]byte, 1), r.first); errors.Is(err, io.EOF) {
			size, err = f.Measure()
		}
		if err != nil {
			return 0, 0, err
		}
	}
	switch {
	case size < 0 && r.length == 0:
		return r.first, -1, nil
	case size < 0:
		return r.first, r.length, nil
	case r.first > 0 && r.first >= size:
		return 0, 0, fail.Invalid("--range starts at byte %d, but the file has only %s", r.first, Count(size, "byte"))
	case r.length == 0:
		return r.first, size - r.first, nil
	}
	return r.first, min(r.length, size-r.first), nil
}

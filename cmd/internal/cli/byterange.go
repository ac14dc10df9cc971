package cli

import (
	"cmp"
	"errors"
	"io"
	"strconv"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
)

// A RangeSpec is a part of a file as HTTP gives one, which may count from the end. The
// zero RangeSpec is the whole file.
type RangeSpec struct {
	// At most one is set: the bytes themselves, or how many of the last.
	bytes  span.Range
	suffix int64
}

// ParseRange reads A-B, A- or -N.
func ParseRange(s string) (RangeSpec, error) {
	from, to, dash := strings.Cut(strings.TrimPrefix(s, "bytes="), "-")
	first, badFirst := strconv.ParseUint(from, 10, 63)
	last, badLast := strconv.ParseUint(to, 10, 63)
	switch {
	case from == "" && badLast == nil && last > 0:
		return RangeSpec{suffix: int64(last)}, nil
	case badFirst == nil && dash && to == "":
		return RangeSpec{bytes: span.From(int64(first))}, nil
	case badFirst == nil && badLast == nil && first <= last:
		return RangeSpec{bytes: span.Range{From: int64(first), To: int64(min(last+1, span.End))}}, nil
	}
	return RangeSpec{}, errors.New("write A-B for bytes A to B inclusive, A- from A to the end, or -N for the last N")
}

// Ends reports whether the range has a last byte, however long the file is.
func (s RangeSpec) Ends() bool { return s.bytes.To != 0 && s.bytes.To != span.End }

// A Sized is a file that may state its size, and can otherwise be measured.
type Sized interface {
	Size() int64 // -1 if not stated
	Measure() (int64, error)
	io.ReaderAt
}

// Within returns the bytes of f that s stands for. They are cut off at its end, if
// that is known.
func (s RangeSpec) Within(f Sized) (r span.Range, err error) {
	if s.suffix > 0 {
		size, err := f.Measure()
		return span.Range{From: max(size-s.suffix, 0), To: size}, err
	}
	r = cmp.Or(s.bytes, span.All())
	size := f.Size()
	if size < 0 && r.From > 0 {
		// One byte shows whether the range exists, for less than measuring costs.
		_, err = f.ReadAt(make([]byte, 1), r.From)
		if errors.Is(err, io.EOF) {
			size, err = f.Measure()
		}
	}
	switch {
	case err != nil || size < 0:
		return r, err
	case r.From > 0 && r.From >= size:
		return r, fail.Invalid("--range starts at byte %d, but the file has only %s", r.From, Count(size, "byte"))
	}
	return r.Intersect(span.At(0, size)), nil
}

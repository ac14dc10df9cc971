// Package span is the seam between the layers that turn bytes into bytes. A layer
// is a [Source]: it has a size, and gives ranges of its bytes. It takes what it needs
// from the Source below it, and knows nothing else of its neighbours.
package span

import "math"

// End is the To of a Range that goes on to the end of its stream.
const End = math.MaxInt64

// A Range is the bytes of a stream from offset From up to, and not including,
// offset To. The zero Range is empty.
type Range struct{ From, To int64 }

// All returns the range that covers the whole of any stream.
func All() Range { return From(0) }

// From returns the range from offset to the end.
func From(offset int64) Range { return Range{offset, End} }

// At returns the range of length bytes at offset. Neither may be negative. A length
// that would overflow reaches the End.
func At(offset, length int64) Range { return Range{offset, offset + min(length, End-offset)} }

// Len returns the number of bytes in r.
func (r Range) Len() int64 { return r.To - r.From }

// Empty reports whether r has no bytes.
func (r Range) Empty() bool { return r.To <= r.From }

// Intersect returns the part of r that lies in other, which may be empty.
func (r Range) Intersect(other Range) Range {
	from := max(r.From, other.From)
	return Range{from, max(from, min(r.To, other.To))}
}

// Append adds r to a list of ranges, none of which begins later than r. It joins r to
// the last if they touch, and leaves it out if it is empty.
func Append(ranges []Range, r Range) []Range {
	last := len(ranges) - 1
	switch {
	case r.Empty():
	case last >= 0 && r.From <= ranges[last].To:
		ranges[last].To = max(ranges[last].To, r.To)
	default:
		ranges = append(ranges, r)
	}
	return ranges
}

// A Stretch says that a stream has, from offset At on, the bytes that an older stream
// has at Old.
type Stretch struct {
	At  int64
	Old Range
}

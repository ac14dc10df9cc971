package prior

import (
	"io"
	"sort"

	"github.com/flic-icn/flic/internal/base/span"
)

// A layout maps the offsets of a copy's own stream to those of the whole snapshot's, and back.
type layout struct {
	ranges []span.Range
	// starts has the offset of each range in the copy's stream.
	starts []int64
}

func layoutOf(v *Version) layout {
	l := layout{ranges: v.Ranges, starts: make([]int64, len(v.Ranges))}
	next := v.Head
	for i, r := range v.Ranges {
		l.starts[i] = next
		next += r.Len()
	}
	return l
}

// search returns the number of the first range that ends after an offset of the whole stream.
func (l *layout) search(offset int64) int {
	return sort.Search(len(l.ranges), func(i int) bool { return l.ranges[i].To > offset })
}

// toOwn returns where the copy's stream has a range of the whole, if it has all of that.
func (l *layout) toOwn(whole span.Range) (_ span.Range, ok bool) {
	i := l.search(whole.From)
	if i == len(l.ranges) || l.ranges[i].Intersect(whole) != whole {
		return span.Range{}, false
	}
	return span.At(l.starts[i]+whole.From-l.ranges[i].From, whole.Len()), true
}

// toWhole returns where the whole stream has the start of a range of the copy's, and as
// much of the rest as follows it there. That start must lie in one of the ranges.
func (l *layout) toWhole(own span.Range) span.Range {
	i := sort.Search(len(l.starts), func(i int) bool { return l.starts[i] > own.From }) - 1
	return span.At(l.ranges[i].From+own.From-l.starts[i], own.Len()).Intersect(l.ranges[i])
}

// placed reads a copy's own stream by the offsets of the whole.
type placed struct {
	*layout
	own io.ReaderAt
}

func (p placed) ReadAt(b []byte, offset int64) (int, error) {
	clear(b)
	wanted := span.At(offset, int64(len(b)))
	for i := p.search(offset); i < len(p.ranges) && p.ranges[i].From < wanted.To; i++ {
		part := p.ranges[i].Intersect(wanted)
		own, _ := p.toOwn(part)
		if n, err := p.own.ReadAt(b[part.From-offset:part.To-offset], own.From); int64(n) < part.Len() {
			return 0, err
		}
	}
	return len(b), nil
}

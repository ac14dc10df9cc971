package walk

import (
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
)

// ranges are in ascending order, with a gap between each and the next.
type ranges []span.Range

// newRanges checks and joins Options.Ranges, for data that has the given size.
func newRanges(asked []span.Range, size int64) (list ranges, _ error) {
	if asked == nil {
		return ranges{span.All()}, nil
	}
	var end int64
	for _, r := range asked {
		if r.From < end || r.To < r.From {
			return nil, fail.Invalid("the range from %d to %d is out of order", r.From, r.To)
		}
		list = span.Append(list, r)
		end = r.To
	}
	// A range that reaches the end goes on to the checks that are made there.
	last := len(list) - 1
	if last >= 0 && list[last].To == size {
		list[last].To = span.End
	}
	return list, nil
}

// after drops the ranges that end by offset.
func (list ranges) after(offset int64) ranges {
	for len(list) > 0 && list[0].To <= offset {
		list = list[1:]
	}
	return list
}

// overlap returns how many of the bytes from start up to end are in the ranges.
func (list ranges) overlap(start, end int64) (n int64) {
	for i := 0; i < len(list) && list[i].From < end; i++ {
		n += list[i].Intersect(span.Range{From: start, To: end}).Len()
	}
	return n
}

// nextRange moves on from a range that has ended. The digests that were begun in it cannot
// be checked, as the gap will not be seen.
func (w *walk) nextRange() {
	w.ranges = w.ranges[1:]
	w.wanted = w.ranges[0]
	w.digests = w.digests[:0]
	w.out.stopHash()
	for _, n := range w.stack {
		n.leaves = leaves{}
	}
}

// write outputs what is wanted of a payload that ends at the walk's offset, and
// returns how much that was.
func (w *walk) write(payload []byte) (n int, err error) {
	start := w.offset - int64(len(payload))
	for {
		part := w.wanted.Intersect(span.Range{From: start, To: w.offset})
		if !part.Empty() {
			n += int(part.Len())
			err = w.out.write(payload[part.From-start : part.To-start])
		}
		if err != nil || w.offset < w.wanted.To || len(w.ranges) == 1 {
			return n, err
		}
		w.nextRange()
	}
}

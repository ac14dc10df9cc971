package walk

import (
	"math"

	"github.com/flic-icn/flic/internal/base/fail"
)

// A Range is the bytes from From up to To.
type Range struct{ From, To int64 }

// ranges are in ascending order, with a gap between each and the next.
type ranges []Range

// wanted returns the ranges that o asks for, of data that has the given size.
func (o *Options) wanted(size int64) (list ranges, _ error) {
	if o.Ranges == nil {
		if list = (ranges{{o.From, o.To}}); o.To == 0 {
			list[0].To = size
		}
	}
	var end int64
	for _, r := range o.Ranges {
		switch {
		case r.From < end || r.To < r.From:
			return nil, fail.Invalid("the range from %d to %d is out of order", r.From, r.To)
		case r.From == r.To:
		case len(list) > 0 && r.From == list[len(list)-1].To:
			list[len(list)-1].To = r.To
		default:
			list = append(list, r)
		}
		end = r.To
	}
	// A range that reaches the end goes on to the checks that are made there.
	if last := len(list) - 1; last >= 0 && list[last].To == size {
		list[last].To = math.MaxInt64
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

// overlap returns how many of the bytes from start up to end are in the ranges,
// none of which may end before start.
func (list ranges) overlap(start, end int64) (n int64) {
	for i := 0; i < len(list) && list[i].From < end; i++ {
		n += max(0, min(end, list[i].To)-max(start, list[i].From))
	}
	return n
}

// nextRange moves on from a range that has ended. What was begun in it can no
// longer be checked, as the gap will not be seen.
func (w *walk) nextRange() {
	w.ranges, w.digests = w.ranges[1:], w.digests[:0]
	w.Range = w.ranges[0]
	w.out.stopHash()
	for _, n := range w.stack {
		n.leaf, n.leafSum = -1, nil
	}
}

// write outputs what is wanted of a payload that ends at the walk's offset, and
// returns how much that was.
func (w *walk) write(payload []byte) (n int, err error) {
	start := w.offset - int64(len(payload))
	for {
		if from, to := max(start, w.From), min(w.offset, w.To); from < to {
			n, err = n+int(to-from), w.out.write(payload[from-start:to-start])
		}
		if err != nil || w.offset < w.To || len(w.ranges) == 1 {
			return n, err
		}
		w.nextRange()
	}
}

package frames

import (
	"slices"
	"sort"

	"github.com/flic-icn/flic/internal/base/span"
)

// joined returns the bytes of any ranges as ranges that ascend and lie apart.
func joined(ranges []span.Range) (result []span.Range) {
	for _, r := range slices.SortedFunc(slices.Values(ranges), span.Compare) {
		result = span.Append(result, r)
	}
	return result
}

// reaching returns the first of some ascending ranges that ends past offset, or the zero range.
func reaching(ranges []span.Range, offset int64) span.Range {
	i := sort.Search(len(ranges), func(i int) bool { return ranges[i].To > offset })
	if i == len(ranges) {
		return span.Range{}
	}
	return ranges[i]
}

// overlaps reports whether some ascending ranges have any of r.
func overlaps(ranges []span.Range, r span.Range) bool {
	return !reaching(ranges, r.From).Intersect(r).Empty()
}

// contains reports whether one of some ascending ranges has all of r.
func contains(ranges []span.Range, r span.Range) bool {
	return reaching(ranges, r.From).Intersect(r) == r
}

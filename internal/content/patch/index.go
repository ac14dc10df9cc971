package patch

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/native"
)

const (
	// maxIndexed is how far into a stream an Index reaches.
	maxIndexed = 1 << offsetBits
	// minStride is the least mean distance between marks.
	minStride = 64

	// From its lowest bit up, a slot holds the offset of a mark, a bit that is set if the
	// mark was seen twice, and a check: more bits of the mark's hash.
	offsetBits = 40
	repeated   = 1 << offsetBits
	checkMask  = math.MaxUint64 &^ (2*repeated - 1)
)

// An Index holds the marks of an old stream. It has a fixed size, so the longer
// the stream, the rarer its marks. Nothing in it is a stored format.
type Index struct {
	stride int64 // the mean distance between marks
	size   int64
	slots  []uint64
}

// NewIndex returns an empty index for a stream of size bytes, which takes no
// more than memory bytes.
func NewIndex(size int64, memory int) *Index {
	size = min(size, maxIndexed)
	slots := max(2, min(int64(memory/8), 4*size/minStride))
	return &Index{size: size, stride: max(minStride, 2*size/slots), slots: make([]uint64, slots)}
}

// Marks appends the marks of b, which lies at offset, to dst. It is safe for
// concurrent use, also with Add.
func (x *Index) Marks(dst []Mark, b []byte, offset int64) []Mark {
	return appendMarks(dst, b, offset, x.stride)
}

// slot returns the place of a mark, and the check that tells it from others there.
func (x *Index) slot(m Mark) (slot *uint64, check uint64) {
	const odd = 0x9E3779B97F4A7C15
	high, low := bits.Mul64(m.hash, odd)
	i, rest := bits.Mul64((high^low)*odd, uint64(len(x.slots)))
	return &x.slots[i], (rest | 1<<63) & checkMask
}

// Add records marks of the old stream.
func (x *Index) Add(marks []Mark) {
	for _, m := range marks {
		slot, check := x.slot(m)
		switch {
		case m.offset >= x.size:
		case *slot == 0:
			*slot = check | uint64(m.offset)
		case *slot&checkMask == check:
			*slot |= repeated
		}
	}
}

// A match is a mark that new bytes share with the old stream.
type match struct {
	fresh, old int64
	// repeated says that old is only the first of the mark's places.
	repeated bool
}

// Similar returns the parts of the old stream that resemble fresh, in order and
// apart. They add up to about twice its size at most. It is safe for concurrent
// use once the index is complete.
func (x *Index) Similar(fresh []byte) []span.Range {
	var matches []match
	for _, m := range x.Marks(nil, fresh, 0) {
		slot, check := x.slot(m)
		if *slot&checkMask == check {
			matches = append(matches, match{m.offset, int64(*slot % maxIndexed), *slot&repeated != 0})
		}
	}
	size := int64(len(fresh))
	worthwhile, reach := int64(256), max(32<<10, 8*x.stride)
	if native.Likely(fresh) {
		// A program's tables of addresses may share no mark with the old ones, and yet
		// differ little. So any match counts, and stands for all the bytes around it.
		worthwhile, reach = 0, size
	}
	return x.cover(dropCommon(x.dropIsolated(matches, worthwhile)), size, reach)
}

// dropIsolated removes the matches that stand for fewer old bytes than are
// worthwhile to name. It takes them in clusters, which lie close together in the old stream. Each
// mark stands for a stride of bytes, and one that is repeated for a quarter of that.
func (x *Index) dropIsolated(matches []match, worthwhile int64) (kept []match) {
	slices.SortFunc(matches, func(a, b match) int { return cmp.Compare(a.old, b.old) })
	var start int
	var weight float64
	for i, m := range matches {
		switch {
		case i > start && m.old == matches[i-1].old:
		case m.repeated:
			weight += 0.25
		default:
			weight++
		}
		endsCluster := i+1 == len(matches) || matches[i+1].old-m.old > 32*x.stride
		if endsCluster {
			if weight >= 1 && weight*float64(x.stride) >= float64(worthwhile) {
				kept = append(kept, matches[start:i+1]...)
			}
			start, weight = i+1, 0
		}
	}
	slices.SortFunc(kept, func(a, b match) int { return cmp.Compare(a.fresh, b.fresh) })
	return kept
}

// dropCommon removes the repeated matches that lie near one which is not repeated. They
// are text that is found in many places, such as a licence, and the other match tells which
// place is the right one. They would make every delta depend on the first such place.
func dropCommon(matches []match) (kept []match) {
	const nearby = 8 << 10
	last := int64(-nearby) // the latest match that is not repeated
	for _, m := range matches {
		if !m.repeated {
			last = m.fresh
			for n := len(kept); n > 0 && kept[n-1].repeated && last-kept[n-1].fresh < nearby; n-- {
				kept = kept[:n-1]
			}
		} else if m.fresh-last < nearby {
			continue
		}
		kept = append(kept, m)
	}
	return kept
}

// cover widens each match as far as the next one on either side, or by reach bytes
// if that is less, since what lies between two matches may belong with either.
func (x *Index) cover(matches []match, size, reach int64) (parts []span.Range) {
	// A gap of less than bridge costs less to include than to name two parts.
	const bridge = 1 << 10
	wide := make([]span.Range, len(matches))
	for i, m := range matches {
		before, after := m.fresh, size-m.fresh
		if i > 0 {
			before -= matches[i-1].fresh
		}
		if i+1 < len(matches) {
			after = matches[i+1].fresh - m.fresh
		}
		wide[i] = span.Range{From: max(0, m.old-min(before, reach)), To: min(x.size, m.old+min(after, reach))}
	}
	slices.SortFunc(wide, span.Compare)
	for _, r := range wide {
		last := len(parts) - 1
		if last >= 0 && r.From-parts[last].To < bridge {
			parts[last].To = max(parts[last].To, r.To)
		} else {
			parts = append(parts, r)
		}
	}
	return parts
}

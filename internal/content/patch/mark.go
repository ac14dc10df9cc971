package patch

import (
	"math"
	"math/rand/v2"
	"slices"
)

// A Mark is a place whose preceding bytes have a rare hash. The same bytes
// are marked wherever they are.
type Mark struct {
	hash   uint64
	offset int64
}

// markWindow is how many bytes a mark depends on.
const markWindow = 32

var gear = func() (table [256]uint64) {
	random := rand.NewPCG(1, 1) // the same input gives the same patch
	for i := range table {
		table[i] = random.Uint64()
	}
	return table
}()

// appendMarks appends the marks of b, which lies at offset, at a mean distance of stride.
func appendMarks(dst []Mark, b []byte, offset, stride int64) []Mark {
	var h, last uint64
	rare := math.MaxUint64 / uint64(stride)
	for i, c := range b {
		h = h<<2 + gear[c]
		// Where one byte repeats, so does the hash. Only the first such place is marked.
		if h < rare && h != last && i >= markWindow {
			dst = append(dst, Mark{h, offset + int64(i)})
			last = h
		}
	}
	return dst
}

// A Sketch is a sample of some bytes, which tells how much others resemble them.
// Its length is in proportion to theirs, repeats aside.
type Sketch []uint64

// NewSketch returns the sketch of b.
func NewSketch(b []byte) Sketch {
	const stride = 256
	marks := appendMarks(make([]Mark, 0, 2*len(b)/stride), b, 0, stride)
	s := make(Sketch, len(marks))
	for i, m := range marks {
		s[i] = m.hash
	}
	slices.Sort(s)
	return slices.Compact(s)
}

// Shared returns how many of its samples are in the other sketch too.
func (s Sketch) Shared(other Sketch) (n int) {
	for len(s) > 0 && len(other) > 0 {
		switch {
		case s[0] < other[0]:
			s = s[1:]
		case s[0] > other[0]:
			other = other[1:]
		default:
			s, other = s[1:], other[1:]
			n++
		}
	}
	return n
}

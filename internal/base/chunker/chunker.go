// Package chunker divides a stream into blocks: of one size, or where its content says.
package chunker

import (
	"crypto/sha256"
	"encoding/binary"
)

// A Cutter says where blocks end. The same bytes are always cut in the same
// places: that is a stored format, described in docs/compression-format.md.
type Cutter struct {
	least, most int
	gear        *[256]uint64 // nil for blocks of one size
}

// Fixed returns a Cutter whose blocks, but for the last, all have size bytes.
func Fixed(size int) Cutter { return Cutter{least: size, most: size} }

// gearWindow is how many bytes the gear hash depends on.
const gearWindow = 64

// Gear returns a Cutter that ends each block, of least to most bytes, where
// the gear hash of what precedes is lowest. No cut is ever forced, so an edit
// seldom moves any but its own.
func Gear(least, most int) Cutter {
	gear := new([256]uint64)
	for i := range gear {
		sum := sha256.Sum256(append([]byte("FLIC gear"), byte(i)))
		gear[i] = binary.BigEndian.Uint64(sum[:])
	}
	return Cutter{least, most, gear}
}

// Max returns the length of the longest block.
func (c Cutter) Max() int { return c.most }

// Next returns the length of the first block of b, which is longer than Max.
func (c Cutter) Next(b []byte) int {
	if c.gear == nil {
		return c.most
	}
	var h uint64
	for _, x := range b[max(0, c.least-gearWindow):c.least] {
		h = h<<1 + c.gear[x]
	}
	lowest, length := h, c.least
	for i, x := range b[c.least:c.most] {
		if h = h<<1 + c.gear[x]; h <= lowest {
			lowest, length = h, c.least+i+1
		}
	}
	return length
}

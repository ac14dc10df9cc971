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

// WithTable returns a Cutter like c, which came from [Gear], whose hash has another
// table. With a secret one, the lengths of the blocks do not follow from their bytes alone.
func (c Cutter) WithTable(gear *[256]uint64) Cutter { return Cutter{c.least, c.most, gear} }

// Max returns the length of the longest block.
func (c Cutter) Max() int { return c.most }

// Next returns the length of the first block of b, which is longer than Max.
func (c Cutter) Next(b []byte) int {
	if c.gear == nil {
		return c.most
	}
	var h uint64
	gear := c.gear
	for _, x := range b[max(0, c.least-gearWindow):c.least] {
		h = h<<1 + gear[x]
	}
	lowest, length := h, c.least
	for rest := b[c.least:c.most]; len(rest) > 0; {
		// A new low is rare, so most bytes are passed four at a time. That saves
		// 5% of the CPU time of publishing with the content chunker.
		for ; len(rest) > 4; rest = rest[4:] {
			h1 := h<<1 + gear[rest[0]]
			h2 := h1<<1 + gear[rest[1]]
			h3 := h2<<1 + gear[rest[2]]
			h4 := h3<<1 + gear[rest[3]]
			if h1 <= lowest || h2 <= lowest || h3 <= lowest || h4 <= lowest {
				break
			}
			h = h4
		}
		for range min(4, len(rest)) {
			h, rest = h<<1+gear[rest[0]], rest[1:]
			if h <= lowest {
				lowest, length = h, c.most-len(rest)
			}
		}
	}
	return length
}

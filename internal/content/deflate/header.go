package deflate

import (
	"encoding/binary"
	"math/bits"
)

// The alphabets of RFC 1951.
const (
	endOfBlock   = 256
	maxLiterals  = 286 // with the end and the lengths
	maxDistances = 30
	lengthCodes  = 19
	maxCodeBits  = 15
)

// peek returns at least 57 bits of b from the bit at on. Those past the end are zero.
func peek(b []byte, at int) uint64 {
	if at/8+8 <= len(b) {
		return binary.LittleEndian.Uint64(b[at>>3:]) >> (at & 7)
	}
	var last [8]byte
	copy(last[:], b[min(at/8, len(b)):])
	return binary.LittleEndian.Uint64(last[:]) >> (at & 7)
}

// A header begins a block that has Huffman codes of its own.
type header struct {
	// start and end are its place, in bits.
	start, end int
	// lengths has those of the literals' codes, and then those of the distances'.
	lengths             [maxLiterals + maxDistances]uint8
	literals, distances int
}

func (h *header) literalLengths() []uint8  { return h.lengths[:h.literals] }
func (h *header) distanceLengths() []uint8 { return h.lengths[h.literals:][:h.distances] }

// find reads the first header in b that begins at the bit from or later.
func (h *header) find(b []byte, from int) bool {
	const step = 40 // so that a header's first 17 bits are in hand for each place
	for ; from < 8*len(b); from += step {
		x := peek(b, from)
		four := x & (x >> 1) & (x >> 2) & (x >> 3)
		// The type is 2, and neither count is 30 or 31.
		for places := ^(x >> 1) & (x >> 2) &^ (four >> 4) &^ (four >> 9) & (1<<step - 1); places != 0; places &= places - 1 {
			if i := bits.TrailingZeros64(places); isComplete(x>>i, peek(b, from+i+17)) && h.read(b, from+i) {
				return true
			}
		}
	}
	return false
}

// shares gives how many 128ths of a code four lengths of three bits take up.
var shares = func() (table [1 << 12]uint16) {
	for i := range table {
		for lengths := i; lengths > 0; lengths >>= 3 {
			table[i] += 128 >> (lengths & 7) & 127
		}
	}
	return table
}()

// isComplete reports whether a header would give its lengths in a complete code, from
// its first 17 bits and those after. That rules out nearly all places where there is none.
func isComplete(start, x uint64) bool {
	x &= 1<<(3*(start>>13&15+4)) - 1
	return shares[x&0xFFF]+shares[x>>12&0xFFF]+shares[x>>24&0xFFF]+shares[x>>36&0xFFF]+shares[x>>48&0xFFF] == 128
}

// read reports whether there is a header at that bit, whose codes are complete.
// That of the distances need only not be overfull, as a block may have one or none.
func (h *header) read(b []byte, at int) bool {
	x := peek(b, at)
	h.start, h.literals, h.distances = at, int(x>>3&31)+257, int(x>>8&31)+1
	if x>>1&3 != 2 || h.literals > maxLiterals || h.distances > maxDistances || !isComplete(x, peek(b, at+17)) {
		return false
	}
	var first [lengthCodes]uint8
	at += 17
	for _, symbol := range []int{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15}[:x>>13&15+4] {
		first[symbol], at = uint8(peek(b, at)&7), at+3
	}
	var codes [lengthCodes]entry
	var table [1 << 7]entry
	assign(codes[:], first[:])
	fill(table[:], codes[:])

	const whole = 1 << maxCodeBits
	var taken [2]int // by literals and by distances
	for i, all := 0, h.literals+h.distances; i < all; {
		x := peek(b, at)
		e := table[x%uint64(len(table))]
		length, times, extra := uint8(e.symbol()), 1, 0
		switch x >>= e.bits(); {
		case length == 16 && i == 0:
			return false
		case length == 16:
			length, times, extra = h.lengths[i-1], 3+int(x&3), 2
		case length == 17:
			length, times, extra = 0, 3+int(x&7), 3
		case length == 18:
			length, times, extra = 0, 11+int(x&127), 7
		}
		if at += e.bits() + extra; i+times > all {
			return false
		}
		for range times {
			if h.lengths[i] = length; length > 0 && i < h.literals {
				taken[0] += whole >> length
			} else if length > 0 {
				taken[1] += whole >> length
			}
			i++
		}
		if max(taken[0], taken[1]) > whole {
			return false
		}
	}
	h.end = at
	return at <= 8*len(b) && taken[0] == whole && h.lengths[endOfBlock] > 0
}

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

// peek returns at least 57 bits of b, beginning with bit number at. Those past the end are zero.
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
		// Each of these has bit i set if it holds for a header that begins at bit i of x.
		// A count of 30 or 31 is too high, and has its four upper bits set.
		isDynamic := ^(x >> 1) & (x >> 2)
		fourOnes := x & (x >> 1) & (x >> 2) & (x >> 3)
		countTooHigh := fourOnes>>4 | fourOnes>>9
		for places := isDynamic &^ countTooHigh & (1<<step - 1); places != 0; places &= places - 1 {
			i := bits.TrailingZeros64(places)
			if isComplete(x>>i, peek(b, from+i+17)) && h.read(b, from+i) {
				return true
			}
		}
	}
	return false
}

// A code of length n takes up a share of 2^-n, and the shares of a complete code add up to
// one. For any four lengths of three bits each, shares has their sum in 128ths.
var shares = func() (table [1 << 12]uint16) {
	for i := range table {
		for lengths := i; lengths > 0; lengths >>= 3 {
			table[i] += 128 >> (lengths & 7) & 127
		}
	}
	return table
}()

// isComplete reports whether the code in which a header gives its lengths is complete. Start
// has the header's first 17 bits, and x those after. That rules out nearly every place at
// which no header begins.
func isComplete(start, x uint64) bool {
	x &= 1<<(3*(start>>13&15+4)) - 1
	return shares[x&0xFFF]+shares[x>>12&0xFFF]+shares[x>>24&0xFFF]+shares[x>>36&0xFFF]+shares[x>>48&0xFFF] == 128
}

// read reads a header at bit number at, and reports whether there is one. Its codes must be
// complete, except that the one for distances may have gaps: a block may use one or none.
func (h *header) read(b []byte, at int) bool {
	x := peek(b, at)
	h.start = at
	h.literals = int(x>>3&31) + 257
	h.distances = int(x>>8&31) + 1
	if x>>1&3 != 2 || h.literals > maxLiterals || h.distances > maxDistances || !isComplete(x, peek(b, at+17)) {
		return false
	}
	// First come the lengths of the code in which the other lengths are given.
	var first [lengthCodes]uint8
	at += 17
	for _, symbol := range []int{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15}[:x>>13&15+4] {
		first[symbol] = uint8(peek(b, at) & 7)
		at += 3
	}
	var codes [lengthCodes]entry
	var table [1 << 7]entry
	assign(codes[:], first[:])
	fill(table[:], codes[:])

	const whole = 1 << maxCodeBits
	var takenByLiterals, takenByDistances int
	for i, all := 0, h.literals+h.distances; i < all; {
		x := peek(b, at)
		e := table[x%uint64(len(table))]
		length, times, extra := uint8(e.symbol()), 1, 0
		x >>= e.bits()
		switch {
		case length == 16 && i == 0:
			return false
		case length == 16:
			length, times, extra = h.lengths[i-1], 3+int(x&3), 2
		case length == 17:
			length, times, extra = 0, 3+int(x&7), 3
		case length == 18:
			length, times, extra = 0, 11+int(x&127), 7
		}
		at += e.bits() + extra
		if i+times > all {
			return false
		}
		for range times {
			h.lengths[i] = length
			if length > 0 && i < h.literals {
				takenByLiterals += whole >> length
			} else if length > 0 {
				takenByDistances += whole >> length
			}
			i++
		}
		if max(takenByLiterals, takenByDistances) > whole {
			return false
		}
	}
	h.end = at
	return at <= 8*len(b) && takenByLiterals == whole && h.lengths[endOfBlock] > 0
}

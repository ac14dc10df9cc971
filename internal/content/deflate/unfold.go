// Package deflate takes the Huffman codes off whatever deflate data lies in some
// bytes, and puts them back bit for bit. A small change before compressing alters
// nearly all the bits that follow, but few of the literals and matches that they
// stand for, so those are what a patch should compare.
//
// Nothing is decompressed, so nothing depends on the compressor, on the container,
// or on the bytes that came before. docs/compression-format.md has the format.
package deflate

import "encoding/binary"

// In a block's tokens a literal stands for itself. All else begins with escape.
const (
	escape = 0xFE
	// An escape is followed by one of these, or else by a match, whose first byte is below 128.
	escapedLiteral, endOfTokens = 128, 129
)

// Begins reports whether a block that Unfold would take begins within b.
func Begins(b []byte) bool { return new(header).find(b, 0) }

// Unfold returns the unfolded form of b, in buffer if that has room. It cuts that
// off after limit bytes, and reports whether it is whole.
func Unfold(buffer, b []byte, limit int) (_ []byte, whole bool) {
	var h header
	var literals, distances decoder
	dst, at := buffer[:0], 0
	for len(dst) <= limit && h.find(b, at) {
		dst = appendBytes(dst, b[at/8:(h.end+7)/8])
		dst = binary.AppendUvarint(dst, uint64(h.start-at&^7))
		literals.reset(h.literalLengths())
		distances.reset(h.distanceLengths())
		dst, at = appendTokens(dst, b, h.end, &literals, &distances, limit)
	}
	dst = appendBytes(dst, b[at/8:])
	return dst[:min(len(dst), limit)], len(dst) <= limit
}

func appendBytes(dst, b []byte) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(b))), b...)
}

// appendTokens unfolds the symbols of a block, which begin at bit number at. It returns the
// bit where it stopped: at the end of the block, or before what Fold would not give back.
func appendTokens(dst, b []byte, at int, literals, distances *decoder, limit int) (_ []byte, end int) {
	for len(dst) <= limit {
		x := peek(b, at)
		e := literals.next(x)
		used := e.bits()
		if e.symbol() == endOfBlock || at+used > 8*len(b) {
			break
		}
		if e.symbol() < endOfBlock {
			dst = append(dst, byte(e.symbol()))
			if e.symbol() == escape {
				dst = append(dst, escapedLiteral)
			}
			at += used
			continue
		}
		length := longest
		class := e.symbol() - endOfBlock - 1
		if class != longestClass {
			first, extra := firstOf(class, lengthGroup)
			length = first + int(x>>used)&(1<<extra-1)
			used += extra
			if length == longest {
				break // Fold would write this length in the class that it has to itself
			}
		}
		e = distances.next(x >> used)
		first, extra := firstOf(e.symbol(), distanceGroup)
		distance := first + int(x>>(used+e.bits()))&(1<<extra-1)
		used += e.bits() + extra
		if e == 0 || at+used > 8*len(b) {
			break
		}
		dst = append(dst, escape, byte(distance>>8), byte(distance), byte(length))
		at += used
	}
	return append(dst, escape, endOfTokens), at
}

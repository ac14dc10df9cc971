package deflate

import (
	"math/bits"
	"slices"
)

// An entry is a symbol or a code, with the length of the code. Zero stands for none.
type entry uint32

func newEntry(value int, length uint8) entry { return entry(value<<4) | entry(length) }

func (e entry) bits() int    { return int(e & 15) }
func (e entry) symbol() int  { return int(e >> 4) }
func (e entry) code() uint64 { return uint64(e >> 4) }

// assign gives each symbol its code, in the order in which the bits are sent.
func assign(codes []entry, lengths []uint8) {
	var count, next [maxCodeBits + 1]uint16
	for _, length := range lengths {
		count[length]++
	}
	for length := 2; length <= maxCodeBits; length++ {
		next[length] = (next[length-1] + count[length-1]) << 1
	}
	clear(codes)
	for symbol, length := range lengths {
		if length > 0 {
			codes[symbol] = newEntry(int(bits.Reverse16(next[length])>>(16-length)), length)
			next[length]++
		}
	}
}

// fill sets the symbol for each value of the next bits, in a table that is zero.
// It leaves out the codes that are too long for that.
func fill(table, codes []entry) {
	for symbol, c := range codes {
		for i := int(c.code()); c != 0 && 1<<c.bits() <= len(table) && i < len(table); i += 1 << c.bits() {
			table[i] = newEntry(symbol, uint8(c.bits()))
		}
	}
}

// A decoder finds the symbols of one Huffman code.
type decoder struct {
	short [1 << 11]entry
	codes [maxLiterals]entry
	// long has the symbols whose codes are too long for short, sorted. Each is in the low half
	// of a number whose high half is its code, with the first bit that is sent at the top.
	long []uint32
}

func (d *decoder) reset(lengths []uint8) {
	assign(d.codes[:], lengths)
	clear(d.short[:])
	fill(d.short[:], d.codes[:len(lengths)])
	d.long = d.long[:0]
	for symbol, c := range d.codes[:len(lengths)] {
		if 1<<c.bits() > len(d.short) {
			d.long = append(d.long, bits.Reverse32(uint32(c.code()))|uint32(symbol))
		}
	}
	slices.Sort(d.long)
}

// next returns the symbol whose code x begins with.
func (d *decoder) next(x uint64) entry {
	e := d.short[x%uint64(len(d.short))]
	if e != 0 {
		return e
	}
	return d.nextLong(x)
}

func (d *decoder) nextLong(x uint64) entry {
	after, _ := slices.BinarySearch(d.long, bits.Reverse32(uint32(x))|0xFFFF)
	if after == 0 {
		return 0
	}
	symbol := int(uint16(d.long[after-1]))
	c := d.codes[symbol]
	if x&(1<<c.bits()-1) == c.code() {
		return newEntry(symbol, uint8(c.bits()))
	}
	return 0
}

// The lengths of matches, less 3, and their distances, less 1, are each sent as a
// class and some extra bits. Each group of 1<<group classes has the same number of extra bits.
const lengthGroup, distanceGroup = 2, 1

// longest is the greatest length, less 3. It has a class of its own.
const longest, longestClass = 255, 28

// firstOf returns the least value of a class, and the number of its extra bits.
func firstOf(class, group int) (value, extra int) {
	extra = max(class>>group-1, 0)
	return (class - extra<<group) << extra, extra
}

// classOf returns the class of a value, and the number of its extra bits.
func classOf(value, group int) (class, extra int) {
	extra = max(bits.Len(uint(value))-group-1, 0)
	return extra<<group + value>>extra, extra
}

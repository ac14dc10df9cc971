// Package tlv reads and writes type-length-value elements in the encodings of
// both wires. Nothing here allocates, apart from growing a destination slice.
package tlv

import (
	"encoding/binary"
	"errors"
	"math"
	"math/bits"
)

// A Format is a way of writing types, lengths and integers.
type Format uint8

const (
	// Fixed is RFC 8609's: two octets of type, two of length, and integers
	// without leading zeros.
	Fixed Format = iota
	// Variable is NDN's: types and lengths of 1, 3, 5 or 9 octets, and
	// integers of 1, 2, 4 or 8.
	Variable
)

// Errors of decoding.
var (
	ErrTruncated = errors.New("a TLV runs past the end of what holds it")
	ErrInteger   = errors.New("an integer has an impossible length")
)

// Next splits the first element off b. Value and rest alias b.
func (f Format) Next(b []byte) (typ uint64, value, rest []byte, err error) {
	var length uint64
	if f == Fixed {
		if len(b) < 4 {
			return 0, nil, nil, ErrTruncated
		}
		typ, length, b = uint64(binary.BigEndian.Uint16(b)), uint64(binary.BigEndian.Uint16(b[2:])), b[4:]
	} else {
		var typeWidth, lengthWidth int
		typ, typeWidth = VarNumber(b)
		length, lengthWidth = VarNumber(b[typeWidth:])
		if typeWidth == 0 || lengthWidth == 0 {
			return 0, nil, nil, ErrTruncated
		}
		b = b[typeWidth+lengthWidth:]
	}
	if length > uint64(len(b)) {
		return 0, nil, nil, ErrTruncated
	}
	return typ, b[:length:length], b[length:], nil
}

// VarNumber reads one of NDN's types or lengths and returns it with its
// width, which is 0 if b ends too soon.
func VarNumber(b []byte) (v uint64, width int) {
	if len(b) == 0 {
		return 0, 0
	}
	if b[0] < 253 {
		return uint64(b[0]), 1
	}
	width = 1 + 2<<(b[0]-253) // 253, 254 and 255 announce 2, 4 and 8 more octets
	if len(b) < width {
		return 0, 0
	}
	return bigEndian(b[1:width]), width
}

// Find returns the value of the first of the elements in b that has a type. It looks no
// further than the first that is malformed.
func (f Format) Find(b []byte, want uint64) (value []byte, ok bool) {
	for len(b) > 0 {
		typ, value, rest, err := f.Next(b)
		if err != nil || typ == want {
			return value, err == nil
		}
		b = rest
	}
	return nil, false
}

// Uint reads the value of an integer element.
func (f Format) Uint(value []byte) (uint64, error) {
	n := len(value)
	powerOfTwo := n&(n-1) == 0
	if n == 0 || n > 8 || f == Variable && !powerOfTwo {
		return 0, ErrInteger
	}
	return bigEndian(value), nil
}

// ShortestUint is Uint for a value that is just what AppendUint would write.
func (f Format) ShortestUint(value []byte) (v uint64, ok bool) {
	v, err := f.Uint(value)
	return v, err == nil && f.UintSize(v) == len(value)
}

func bigEndian(b []byte) (v uint64) {
	for _, c := range b {
		v = v<<8 | uint64(c)
	}
	return v
}

// Size returns the size of an element whose value has the given length.
func (f Format) Size(typ uint64, length int) int {
	if f == Fixed {
		return 4 + length
	}
	return varNumberSize(typ) + varNumberSize(uint64(length)) + length
}

// UintSize returns the length of the value that holds v.
func (f Format) UintSize(v uint64) int {
	n := max(1, (bits.Len64(v)+7)/8)
	if f == Variable {
		return 1 << bits.Len(uint(n-1))
	}
	return n
}

// AppendHeader appends a type and a length. In the Fixed format the caller
// keeps both within 16 bits.
func (f Format) AppendHeader(dst []byte, typ uint64, length int) []byte {
	if f == Fixed {
		return append(dst, byte(typ>>8), byte(typ), byte(length>>8), byte(length))
	}
	return appendVarNumber(appendVarNumber(dst, typ), uint64(length))
}

// Append appends a whole element.
func (f Format) Append(dst []byte, typ uint64, value []byte) []byte {
	return append(f.AppendHeader(dst, typ, len(value)), value...)
}

// AppendUint appends an element that holds v.
func (f Format) AppendUint(dst []byte, typ, v uint64) []byte {
	n := f.UintSize(v)
	return appendBigEndian(f.AppendHeader(dst, typ, n), v, n)
}

// Begin opens an element whose value the caller appends next. It returns the
// mark to pass to End.
func (f Format) Begin(dst []byte, typ uint64) (out []byte, mark int) {
	dst = f.AppendHeader(dst, typ, 0)
	return dst, len(dst)
}

// End closes the element that Begin opened at mark. In the Variable format a
// long value moves, so inner elements must be closed first.
func (f Format) End(dst []byte, mark int) []byte {
	length := len(dst) - mark
	if f == Fixed {
		binary.BigEndian.PutUint16(dst[mark-2:], uint16(length))
		return dst
	}
	extra := varNumberSize(uint64(length)) - 1
	if extra > 0 {
		dst = append(dst, make([]byte, extra)...)
		copy(dst[mark+extra:], dst[mark:])
	}
	appendVarNumber(dst[:mark-1], uint64(length))
	return dst
}

// Skippable reports whether a reader that does not know typ may pass over it:
// padding, vendor and experimental types in RFC 8609, and non-critical types
// in NDN.
func (f Format) Skippable(typ uint64) bool {
	if f == Fixed {
		return typ >= 0x0FFE && typ <= 0x1FFF
	}
	return typ > 31 && typ%2 == 0
}

func varNumberSize(v uint64) int {
	switch {
	case v < 253:
		return 1
	case v <= math.MaxUint16:
		return 3
	case v <= math.MaxUint32:
		return 5
	}
	return 9
}

func appendVarNumber(dst []byte, v uint64) []byte {
	n := varNumberSize(v) - 1
	if n == 0 {
		return append(dst, byte(v))
	}
	return appendBigEndian(append(dst, byte(251+bits.Len(uint(n)))), v, n)
}

func appendBigEndian(dst []byte, v uint64, n int) []byte {
	for shift := 8 * (n - 1); shift >= 0; shift -= 8 {
		dst = append(dst, byte(v>>shift))
	}
	return dst
}

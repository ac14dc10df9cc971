// Package field reads and writes the fields that stores, web folders and memos are
// made of: big-endian integers, varints, and strings that a varint measures.
package field

import "encoding/binary"

// A Reader reads fields from a buffer. After one fails, the rest read as zero.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader returns a Reader whose results alias b.
func NewReader(b []byte) *Reader { return &Reader{rest: b} }

// Rest returns what has not been read.
func (r *Reader) Rest() []byte { return r.rest }

// Fail is for a field that is there but makes no sense.
func (r *Reader) Fail() { r.rest, r.failed = nil, true }

// Failed reports whether a field was not there.
func (r *Reader) Failed() bool { return r.failed }

// Done reports whether every field was there, and nothing more.
func (r *Reader) Done() bool { return !r.failed && len(r.rest) == 0 }

// Fixed reads n bytes.
func (r *Reader) Fixed(n int) []byte {
	if n > len(r.rest) {
		r.Fail()
		return make([]byte, n)
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// Magic reads the bytes that begin a file, and fails unless they are want.
func (r *Reader) Magic(want string) {
	if string(r.Fixed(len(want))) != want {
		r.Fail()
	}
}

// Uint64 reads eight bytes.
func (r *Reader) Uint64() uint64 { return binary.BigEndian.Uint64(r.Fixed(8)) }

// Uvarint reads a varint.
func (r *Reader) Uvarint() uint64 {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// AtMost reads a varint, and fails if it is over limit.
func (r *Reader) AtMost(limit uint64) uint64 {
	v := r.Uvarint()
	if v > limit {
		r.Fail()
		return 0
	}
	return v
}

// Count reads the number of items that follow, each of at least a byte.
func (r *Reader) Count() int { return r.CountOf(1) }

// CountOf is Count for items of at least itemSize bytes. It fails if they cannot all be
// there, so the result is safe to allocate by.
func (r *Reader) CountOf(itemSize int) int {
	n := r.Uvarint()
	if n > uint64(len(r.rest)/itemSize) {
		r.Fail()
		return 0
	}
	return int(n)
}

// Bytes reads a string.
func (r *Reader) Bytes() []byte { return r.Fixed(r.Count()) }

// AppendBytes appends a string.
func AppendBytes[T ~string | ~[]byte](b []byte, s T) []byte {
	return append(binary.AppendUvarint(b, uint64(len(s))), s...)
}

// Package mould saves parsing messages that come in long series. Neighbouring packets
// and pointers mostly differ in one field alone, such as a payload or a digest. If the
// parser does not look into that field, it would make the same of all the others.
package mould

import (
	"bytes"
	"unsafe"
)

// A Mould is a message that has been parsed, less one field. It refers to the
// message's bytes. Nothing fits the zero Mould.
type Mould struct {
	head, tail []byte
	size       int
}

// New returns the Mould of message, of which field is a subslice. If that is empty or
// lies elsewhere, it returns the zero Mould.
func New(message, field []byte) Mould {
	start := address(field) - address(message)
	if len(field) == 0 || len(field) > len(message) || start > uintptr(len(message)-len(field)) {
		return Mould{}
	}
	return Mould{message[:start], message[int(start)+len(field):], len(message)}
}

// Fill overwrites field, which is a subslice of message, with what other has in that
// place. The two messages must be of one size.
func Fill(message, field, other []byte) { copy(field, other[address(field)-address(message):]) }

func address(b []byte) uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(b))) }

// Fits reports whether message differs from the Mould's only in the field.
func (m *Mould) Fits(message []byte) bool {
	return len(message) == m.size && m.size > 0 && bytes.HasPrefix(message, m.head) &&
		(len(m.tail) == 0 || bytes.HasSuffix(message, m.tail))
}

// Field returns the field of a message that fits.
func (m *Mould) Field(message []byte) []byte {
	end := m.size - len(m.tail)
	return message[len(m.head):end:end]
}

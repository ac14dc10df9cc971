// Package crc adds and checks the CRC-32C that guards every part of a store.
package crc

import (
	"encoding/binary"
	"hash/crc32"
)

// Size is the length of a checksum.
const Size = 4

// Sum returns the checksum of b.
func Sum(b []byte) uint32 { return crc32.Checksum(b, crc32.MakeTable(crc32.Castagnoli)) }

// Append appends to b the checksum of b[from:].
func Append(b []byte, from int) []byte { return binary.BigEndian.AppendUint32(b, Sum(b[from:])) }

// Cut returns b less its last four bytes, and whether those are its checksum.
func Cut(b []byte) ([]byte, bool) {
	n := len(b) - Size
	if n < 0 {
		return nil, false
	}
	return b[:n], Sum(b[:n]) == binary.BigEndian.Uint32(b[n:])
}

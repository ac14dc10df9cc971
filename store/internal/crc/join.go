package crc

import "hash/crc32"

// A Joiner works out the checksum of neighbouring pieces from theirs, since one long
// piece is much faster to check than many short ones.
//
// A checksum is a polynomial, with x⁰ in its highest bit. To join two is to multiply the
// first by x once for each bit of the second piece, and to add the second.
type Joiner struct {
	length   int
	products [8][16]uint32 // of each four bits of the first checksum
}

// Fit readies j for pieces as long as this one, which must not be empty.
func (j *Joiner) Fit(piece []byte) {
	if len(piece) == j.length {
		return
	}
	j.length = len(piece)
	const one = 1 << 31
	product := crc32.Update(one, crc32.MakeTable(crc32.Castagnoli), piece) ^ Sum(piece)
	for bit := 31; bit >= 0; bit-- {
		row, mask := &j.products[bit/4], 1<<(bit%4)
		for higher := 0; higher < len(row); higher += 2 * mask {
			row[higher|mask] = row[higher] ^ product
		}
		product = product>>1 ^ (product&1)*crc32.Castagnoli // times x
	}
}

// Join returns the checksum of any piece and then one that j fits, given that of each.
func (j *Joiner) Join(first, second uint32) uint32 {
	for i := range j.products {
		second ^= j.products[i][first&15]
		first >>= 4
	}
	return second
}

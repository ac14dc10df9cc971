// Package memo keeps what the entries of a folder looked like, so that a later run
// need not read those that still look the same.
//
// A memo is a file of rows, one for each entry, and a subject, in which its user
// says what the rows are about. It is written and read in the order of a walk, in
// flat memory. It is only a cache: one that is missing or damaged reads as empty.
//
// The file holds the rows, the subject, and a footer:
//
//	row     the number of bytes that its path shares with the last, the rest of that
//	        path, the four numbers of the stamp, and the value
//	footer  the length of the rows, the magic, and the XXH3 hash of all before it
//
// Numbers are varints, but for those of the footer, which take eight bytes. The rest of
// a path and a value each follow their length. The times and the inode are XORed with
// those of the last row, which are mostly close.
package memo

import (
	"cmp"

	"github.com/flic-icn/flic/internal/base/steady"
)

const (
	magic      = "FLICmem1"
	footerSize = 8 + len(magic) + 8

	// maxField bounds a path and a value.
	maxField = 16 << 10
	// maxRow bounds an encoded row.
	maxRow = 2*maxField + 128
)

// A Row is what is known of one entry.
type Row struct {
	// Path is the names that lead to the entry, joined by slashes.
	Path string
	// Stamp stands for a file's contents only if [steady.Shows] was true before those
	// were read. Leave out any other file, or say so in Value.
	Stamp steady.Stamp
	// Value is the user's.
	Value []byte
}

// Compare orders paths as a walk meets them: the names of a folder by their bytes,
// and each folder directly before what it holds.
func Compare(a, b string) int {
	i := sharedLength(a, b)
	switch {
	case i == len(a) || i == len(b):
		return cmp.Compare(len(a), len(b))
	case a[i] == '/':
		return -1
	case b[i] == '/':
		return 1
	}
	return cmp.Compare(a[i], b[i])
}

func sharedLength(a, b string) (n int) {
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}

package archive

import (
	"encoding/binary"
	"errors"
)

const (
	trailerSize = 64
	magic       = "FLICSNP1"
)

// Totals count what a snapshot holds.
type Totals struct {
	Dirs, Files, Links int64
	// Bytes is the sum of the files' sizes.
	Bytes int64
}

// Entries returns the number of entries of all kinds.
func (t Totals) Entries() int64 { return t.Dirs + t.Files + t.Links }

func (t *Totals) add(e *Entry) {
	t.Bytes += e.Size
	switch e.Kind {
	case Dir:
		t.Dirs++
	case Link:
		t.Links++
	default:
		t.Files++
	}
}

// A trailer is the end of a stream.
type trailer struct {
	top ref
	Totals
}

func (t *trailer) fields() [7]*int64 {
	return [...]*int64{&t.top.page, &t.top.under, &t.top.tar, &t.Dirs, &t.Files, &t.Links, &t.Bytes}
}

// tarSize is the length of the tar file, and tailSize that of all that follows.
func (t *trailer) tarSize() int64 { return t.top.tar + endSize }

func (t *trailer) tailSize() int64 {
	n := t.top.listingSize() + trailerSize
	return n + padding(n)
}

// append adds the trailer, after the zeros that make the stream whole blocks.
func (t *trailer) append(b []byte) []byte {
	b = append(b, zeros[:padding(t.top.listingSize()+trailerSize)]...)
	for _, n := range t.fields() {
		b = binary.BigEndian.AppendUint64(b, uint64(*n))
	}
	return append(b, magic...)
}

var errTrailer = errors.New("its trailer is missing or does not add up")

func parseTrailer(b *[trailerSize]byte) (t trailer, err error) {
	for i, n := range t.fields() {
		*n = int64(binary.BigEndian.Uint64(b[8*i:]))
		if *n < 0 || *n > maxSize {
			return t, errTrailer
		}
	}
	if string(b[trailerSize-len(magic):]) != magic || !t.top.possible() || t.Entries() > MaxEntries {
		return t, errTrailer
	}
	return t, nil
}

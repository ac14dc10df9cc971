package frames

import (
	"encoding/binary"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
)

// The limits of the format.
const (
	// MaxPatches is how many patches a stream may have.
	MaxPatches = 16

	maxFrame      = 1 << 20 // plain bytes
	maxDictionary = 2 << 20
	maxParts      = 128  // of one dictionary
	maxCopy       = 1024 // frames
	maxPage       = 128 << 10
	maxEntries    = 512 // in one page
	maxHeight     = 12
	maxNumber     = 1 << 60
)

// A kind says how an entry gives its plain bytes.
type kind byte

const (
	kindPage   kind = 1 + iota // by the entries of a page
	kindFrame                  // by a frame
	kindCopy                   // as some old frames in a row
	kindDelta                  // by a delta from parts of old frames
	kindAbsent                 // not at all: another patch or the table must
)

// An entry stands for the next size bytes of the plain stream.
type entry struct {
	kind kind
	// height is 0 unless this is a page, which is higher than all its entries.
	height int
	size   int64
	// raw is where the page, the frame or the delta is.
	raw span.Range
	// chained is set if the entry is from an earlier version's patch. Raw offsets are then
	// those of that version's stream.
	chained *chainedPatch
	// hash is that of the plain bytes; for a copy, that of its frames' hashes. A page
	// has one only in a sealed stream: that of its entries, as they are encoded. An absent
	// entry has one only in revision 2, where it stands for one frame.
	hash flic.Hash
	// origin is where a page's first frame or delta lies, in revision 2.
	origin int64

	// A copy is count frames, beginning with first.
	first frameID
	count int
	// parts make up a delta's dictionary.
	parts []part
}

// A frameID is the start of a frame's hash, or of a stream's ID.
type frameID [8]byte

func idOf(hash flic.Hash) frameID { return frameID(hash[:]) }

// A part is a range of an old frame's plain bytes.
type part struct {
	frame        frameID
	offset, size int64
}

// A revision is one of the two encodings of a stream.
type revision byte

const (
	// revision1 is for single files. It states their SHA-256, and can be appended to.
	revision1 revision = iota
	// revision2 is for snapshots. It has no hash that takes all of the bytes to work
	// out, and its pages are the same wherever their frames lie.
	revision2
)

// An encoding is all that the bytes of an entry depend on, besides its fields.
type encoding struct {
	revision revision
	sealed   bool
}

// An encoder appends fields to b.
type encoder struct {
	b []byte
	encoding
	// next is the raw offset from which revision 2 counts that of a frame or a delta.
	next int64
}

func (c *encoder) bytes(b []byte) { c.b = append(c.b, b...) }

func (c *encoder) numbers(numbers ...int64) {
	for _, n := range numbers {
		c.b = binary.AppendUvarint(c.b, uint64(n))
	}
}

func (c *encoder) entry(e *entry) {
	c.numbers(int64(e.kind), e.size)
	switch e.kind {
	case kindPage:
		c.numbers(e.raw.From, e.raw.Len(), int64(e.height))
		if c.revision == revision2 {
			c.numbers(e.origin)
		}
		if c.sealed {
			c.bytes(e.hash[:])
		}
	case kindFrame, kindDelta:
		c.numbers(e.raw.From-c.next, e.raw.Len())
		if c.revision == revision2 {
			c.next = e.raw.To
		}
		c.bytes(e.hash[:])
		if e.kind == kindDelta {
			c.parts(e.parts)
		}
	case kindCopy:
		c.bytes(e.first[:])
		c.numbers(int64(e.count))
		c.bytes(e.hash[:])
	case kindAbsent:
		if c.revision == revision2 {
			c.bytes(e.hash[:])
		}
	}
}

func (c *encoder) parts(parts []part) {
	c.numbers(int64(len(parts)))
	for _, p := range parts {
		c.bytes(p.frame[:])
		c.numbers(p.offset, p.size)
	}
}

// encodePage returns the bytes of a page, and its origin.
func encodePage(entries []entry, how encoding) (b []byte, origin int64) {
	first := slices.IndexFunc(entries, func(e entry) bool { return e.kind == kindFrame || e.kind == kindDelta })
	if how.revision == revision2 && first >= 0 {
		origin = entries[first].raw.From
	}
	c := encoder{encoding: how, next: origin}
	for i := range entries {
		c.entry(&entries[i])
	}
	return c.b, origin
}

// encodedSize returns about how many bytes e takes in a page.
func (e *entry) encodedSize() int64 {
	var c encoder
	c.entry(e)
	return int64(len(c.b))
}

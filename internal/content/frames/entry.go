package frames

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/cipher"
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
	// hash is that of the plain bytes; for a copy, that of its frames' hashes. A page
	// has one only in a sealed stream: that of its entries, as they are encoded.
	hash flic.Hash

	// A copy is count frames, beginning with first.
	first frameID
	count int
	// parts make up a delta's dictionary.
	parts []part
}

// A frameID is the start of a frame's hash.
type frameID [8]byte

func idOf(hash flic.Hash) frameID { return frameID(hash[:]) }

// A part is a range of an old frame's plain bytes.
type part struct {
	frame        frameID
	offset, size int64
}

func appendNumber(dst []byte, n int64) []byte { return binary.AppendUvarint(dst, uint64(n)) }

func (e *entry) append(dst []byte) []byte {
	dst = appendNumber(append(dst, byte(e.kind)), e.size)
	switch e.kind {
	case kindPage:
		dst = appendNumber(e.appendRaw(dst), int64(e.height))
		if !e.hash.IsZero() {
			dst = append(dst, e.hash[:]...)
		}
	case kindFrame:
		return append(e.appendRaw(dst), e.hash[:]...)
	case kindCopy:
		return append(appendNumber(append(dst, e.first[:]...), int64(e.count)), e.hash[:]...)
	case kindDelta:
		dst = appendNumber(append(e.appendRaw(dst), e.hash[:]...), int64(len(e.parts)))
		for _, p := range e.parts {
			dst = appendNumber(appendNumber(append(dst, p.frame[:]...), p.offset), p.size)
		}
	}
	return dst
}

func (e *entry) encodedSize() int64 { return int64(len(e.append(nil))) }

func (e *entry) appendRaw(dst []byte) []byte {
	return appendNumber(appendNumber(dst, e.raw.From), e.raw.Len())
}

// A parser reads fields until one is wrong. Then it keeps that error, and gives zeros.
type parser struct {
	rest []byte
	// sealed says that the entries are those of a sealed stream.
	sealed bool
	err    error
}

func (p *parser) fail(format string, args ...any) {
	if p.err == nil {
		p.err, p.rest = fmt.Errorf(format, args...), nil
	}
}

func (p *parser) bytes(n int) []byte {
	if len(p.rest) < n {
		p.fail("it is cut short")
		return make([]byte, n)
	}
	b := p.rest[:n]
	p.rest = p.rest[n:]
	return b
}

func (p *parser) hash() flic.Hash { return flic.Hash(p.bytes(sha256.Size)) }

func (p *parser) id() frameID { return frameID(p.bytes(len(frameID{}))) }

func (p *parser) number(what string, least, most int64) int64 {
	v, n := binary.Uvarint(p.rest)
	if n <= 0 {
		p.fail("%s is not a number", what)
		return 0
	}
	p.rest = p.rest[n:]
	if v > maxNumber || int64(v) < least || int64(v) > most {
		p.fail("%s is %d, not from %d to %d", what, v, least, most)
		return 0
	}
	return int64(v)
}

// raw reads a range of from least to most bytes, which must end by end. Sealing
// adds to the most.
func (p *parser) raw(least, most, end int64) span.Range {
	if p.sealed {
		most = cipher.SealedSize(most)
	}
	from := p.number("an offset", 0, end)
	return span.At(from, p.number("a length", least, min(most, end-from)))
}

// entry reads an entry. What it points to must lie before the raw offset end.
func (p *parser) entry(end int64) (e entry) {
	e.kind = kind(p.bytes(1)[0])
	switch e.kind {
	case kindPage:
		e.size = p.number("a page's size", 0, maxNumber)
		e.raw = p.raw(0, maxPage, end)
		e.height = int(p.number("a page's height", 1, maxHeight))
		if p.sealed {
			e.hash = p.hash()
		}
	case kindFrame, kindDelta:
		e.size = p.number("a frame's size", 1, maxFrame)
		e.raw = p.raw(1, e.size+e.size/64+64, end)
		e.hash = p.hash()
		if e.kind == kindDelta {
			e.parts = p.parts()
		}
	case kindCopy:
		e.size = p.number("a copy's size", 1, maxCopy*maxFrame)
		e.first = p.id()
		e.count = int(p.number("a copy's count", 1, maxCopy))
		e.hash = p.hash()
	case kindAbsent:
		e.size = p.number("a size", 1, maxNumber)
	default:
		p.fail("an entry is of the unknown kind %d", e.kind)
	}
	return e
}

func (p *parser) parts() []part {
	parts := make([]part, p.number("a count of parts", 1, maxParts))
	room := int64(maxDictionary)
	for i := range parts {
		parts[i] = part{p.id(), p.number("a part's offset", 0, maxFrame), p.number("a part's size", 1, room)}
		room -= parts[i].size
	}
	return parts
}

// parsePage returns the entries in b, to which page points.
func parsePage(b []byte, page *entry, sealed bool) (entries []entry, _ error) {
	if sealed && sha256.Sum256(b) != page.hash {
		return nil, errors.New("it is not the page that belongs there")
	}
	p, left := parser{rest: b, sealed: sealed}, page.size
	for len(p.rest) > 0 {
		e := p.entry(page.raw.From)
		left -= e.size
		switch {
		case p.err != nil:
			return nil, p.err
		case e.size == 0 || e.height >= page.height:
			return nil, errors.New("it points to a page that is empty, or no lower than itself")
		case left < 0:
			return nil, fmt.Errorf("its entries have more than the %d bytes that are stated", page.size)
		case len(entries) == maxEntries:
			return nil, fmt.Errorf("it has more than %d entries", maxEntries)
		}
		entries = append(entries, e)
	}
	if left > 0 {
		return nil, fmt.Errorf("its entries have %d bytes, not the %d that are stated", page.size-left, page.size)
	}
	return entries, nil
}

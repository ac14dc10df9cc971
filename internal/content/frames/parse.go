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

// A parser reads fields until one is wrong. Then it keeps that error, and gives zeros.
type parser struct {
	rest []byte
	encoding
	// next is the raw offset from which revision 2 counts that of a frame or a delta.
	next int64
	err  error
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

func (p *parser) sizes() Sizes {
	least := p.number("the least size of a frame", 64, maxFrame)
	// The cutter's work for each byte grows with the ratio of the two.
	most := p.number("the greatest size of a frame", least, min(4*least, maxFrame))
	return Sizes{int(least), int(most)}
}

// raw reads a range of from least to most bytes, which must lie within bounds. Its
// offset counts from their start. Sealing adds to the most.
func (p *parser) raw(least, most int64, bounds span.Range) span.Range {
	if p.sealed {
		most = cipher.SealedSize(most)
	}
	from := bounds.From + p.number("an offset", 0, bounds.Len())
	return span.At(from, p.number("a length", least, min(most, bounds.To-from)))
}

// entry reads an entry. What it points to must lie before the raw offset end.
func (p *parser) entry(end int64) (e entry) {
	e.kind = kind(p.bytes(1)[0])
	switch e.kind {
	case kindPage:
		e.size = p.number("a page's size", 0, maxNumber)
		e.raw = p.raw(0, maxPage, span.At(0, end))
		e.height = int(p.number("a page's height", 1, maxHeight))
		if p.revision == revision2 {
			e.origin = p.number("a page's origin", 0, e.raw.From)
		}
		if p.sealed {
			e.hash = p.hash()
		}
	case kindFrame, kindDelta:
		e.size = p.number("a frame's size", 1, maxFrame)
		e.raw = p.raw(1, e.size+e.size/64+64, span.Range{From: p.next, To: end})
		if p.revision == revision2 {
			p.next = e.raw.To
		}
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
		if p.revision == revision2 {
			e.size, e.hash = p.number("a frame's size", 1, maxFrame), p.hash()
		} else {
			e.size = p.number("a size", 1, maxNumber)
		}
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
func parsePage(b []byte, page *entry, how encoding) (entries []entry, _ error) {
	if how.sealed && sha256.Sum256(b) != page.hash {
		return nil, errors.New("it is not the page that belongs there")
	}
	p, left := parser{rest: b, encoding: how, next: page.origin}, page.size
	for len(p.rest) > 0 {
		e := p.entry(page.raw.From)
		e.chained = page.chained
		left -= e.size
		switch {
		case p.err != nil:
			return nil, p.err
		case e.size == 0 || e.height >= page.height:
			return nil, errors.New("it points to a page that is empty, or no lower than itself")
		case left < 0:
			return nil, fmt.Errorf("its entries have more than the %d bytes that are stated", page.size)
		case e.located().Len() != e.raw.Len():
			return nil, errors.New("it points to bytes that its chained patch does not have")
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

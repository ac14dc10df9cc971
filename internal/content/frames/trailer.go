package frames

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/cipher"
)

const (
	// A trailer is followed by a footer: its length, this, and the digit of its revision.
	magicFamily = "FLZ"
	footerSize  = int64(4 + len(magicFamily) + 1)
	maxTrailer  = 4 << 10
)

// A trailer ends a raw stream, and leads to all else.
type trailer struct {
	cutting
	// id names the plain stream, and table.size is its size.
	id      flic.Hash
	table   entry
	patches []patchHead
	// hidePatches puts the patches in a section, where the earliest readers do not look.
	hidePatches bool
	// chain is where the list of chained patches lies, if there is one, and chainHash is its hash.
	chain     span.Range
	chainHash flic.Hash
}

// A patchHead is the top page of a patch from the plain stream whose ID is oldID.
type patchHead struct {
	oldID flic.Hash
	top   entry
}

// The types of a trailer's sections. A reader skips an even one that it does not know,
// and refuses an odd one.
const (
	sectionPatches = 2
	sectionChain   = 4
)

// append appends the trailer and its footer.
func (t *trailer) append(dst []byte) []byte {
	c := encoder{encoding: t.encoding()}
	c.numbers(int64(t.Min), int64(t.Max))
	c.bytes(t.id[:])
	c.entry(&t.table)
	if t.hidePatches {
		c.patches(nil)
		c.section(sectionPatches, func(c *encoder) { c.patches(t.patches) })
	} else {
		c.patches(t.patches)
	}
	if !t.chain.Empty() {
		c.section(sectionChain, func(c *encoder) {
			c.numbers(t.chain.From, t.chain.Len())
			c.bytes(t.chainHash[:])
		})
	}
	dst = binary.LittleEndian.AppendUint32(append(dst, c.b...), uint32(len(c.b)))
	return append(append(dst, magicFamily...), '1'+byte(t.revision))
}

func (c *encoder) patches(patches []patchHead) {
	c.numbers(int64(len(patches)))
	for i := range patches {
		c.bytes(patches[i].oldID[:])
		c.entry(&patches[i].top)
	}
}

func (c *encoder) section(sectionType int64, fill func(*encoder)) {
	value := encoder{encoding: c.encoding}
	fill(&value)
	c.numbers(sectionType, int64(len(value.b)))
	c.bytes(value.b)
}

// readTrailer fetches the trailer of a raw stream, mostly in one read.
func readTrailer(ctx context.Context, raw span.Source) (trailer, error) {
	const usualSize = 192 // holds a trailer with one patch and a chain, and the footer
	tail, err := span.Tail(ctx, raw, min(raw.Size(), usualSize))
	if err != nil {
		return trailer{}, err
	}
	rev, err := revisionOf(tail)
	if err != nil {
		return trailer{}, err
	}
	length := int64(binary.LittleEndian.Uint32(tail[int64(len(tail))-footerSize:]))
	withFooter := length + footerSize
	if length > maxTrailer || withFooter > raw.Size() {
		return trailer{}, fail.Verify("the compressed stream's trailer claims %d bytes, which is too many", length)
	}
	if withFooter > int64(len(tail)) {
		if tail, err = span.Tail(ctx, raw, withFooter); err != nil {
			return trailer{}, err
		}
	}
	start := int64(len(tail)) - withFooter
	return parseTrailer(tail[start:start+length], raw.Size()-withFooter, rev, nil)
}

// revisionOf returns the revision that the end of a stream states.
func revisionOf(tail []byte) (revision, error) {
	last := len(tail) - 1
	if int64(len(tail)) < footerSize || !bytes.HasSuffix(tail[:last], []byte(magicFamily)) {
		return 0, fail.Verify("the compressed stream does not end in a trailer that this release knows")
	}
	rev := revision(tail[last] - '1')
	if rev > revision2 {
		return 0, fmt.Errorf("%w (%q); upgrade, or take its raw bytes", errLater, tail[last-len(magicFamily):])
	}
	return rev, nil
}

var errLater = errors.New("its content is compressed in a way that only a later release knows")

// parseTrailer reads b, which lies at the raw offset. Key is that of a sealed stream, or nil.
func parseTrailer(b []byte, offset int64, rev revision, key *cipher.Key) (t trailer, _ error) {
	t.revision, t.key = rev, key
	p := parser{rest: b, encoding: t.encoding()}
	t.Sizes = p.sizes()
	t.id = p.hash()
	t.table = p.entry(offset)
	if t.table.kind != kindPage {
		p.fail("the table is not a page")
	}
	t.parsePatches(&p, offset)
	for len(p.rest) > 0 {
		sectionType := p.number("a section's type", 0, maxNumber)
		value := parser{rest: p.bytes(int(p.number("a section's length", 0, maxTrailer))), encoding: p.encoding}
		switch {
		case p.err != nil:
		case sectionType == sectionPatches:
			t.parsePatches(&value, offset)
		case sectionType == sectionChain:
			t.chain = value.raw(1, maxChainList, span.At(0, offset))
			t.chainHash = value.hash()
		case sectionType%2 == 1:
			return t, fmt.Errorf("%w (section %d); upgrade, or take its raw bytes", errLater, sectionType)
		}
		if value.err != nil {
			p.fail("%w", value.err)
		}
	}
	if p.err != nil {
		return t, fail.Verify("the compressed stream's trailer is malformed: %w", p.err)
	}
	return t, nil
}

func (t *trailer) parsePatches(p *parser, offset int64) {
	for range p.number("the count of patches", 0, int64(MaxPatches-len(t.patches))) {
		head := patchHead{p.hash(), p.entry(offset)}
		if head.top.kind != kindPage || head.top.size != t.table.size {
			p.fail("a patch is not a page of the table's size")
		}
		t.patches = append(t.patches, head)
	}
}

package frames

import (
	"encoding/binary"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/chunker"
)

const (
	// A trailer is followed by its length and then by this.
	trailerMagic = "FLZ1"
	footerSize   = int64(4 + len(trailerMagic))
	maxTrailer   = 4 << 10
)

// Sizes bound the plain bytes of a frame, except that the last may have fewer.
type Sizes struct{ Min, Max int }

// defaultSizes trade a better ratio against what a small read or edit costs.
func defaultSizes() Sizes { return Sizes{128 << 10, 384 << 10} }

func (s Sizes) cutter() chunker.Cutter { return chunker.Gear(s.Min, s.Max) }

// A trailer ends a raw stream, and leads to all else.
type trailer struct {
	sizes Sizes
	// sum is the SHA-256 of the plain stream, and table.size its size.
	sum     flic.Hash
	table   entry
	patches []patchHead
}

// A patchHead is the top page of a patch from the plain stream whose SHA-256 is old.
type patchHead struct {
	old flic.Hash
	top entry
}

// append appends the trailer and its footer.
func (t *trailer) append(dst []byte) []byte {
	start := len(dst)
	dst = appendNumber(appendNumber(dst, int64(t.sizes.Min)), int64(t.sizes.Max))
	dst = t.table.append(append(dst, t.sum[:]...))
	dst = appendNumber(dst, int64(len(t.patches)))
	for _, p := range t.patches {
		dst = p.top.append(append(dst, p.old[:]...))
	}
	return append(binary.LittleEndian.AppendUint32(dst, uint32(len(dst)-start)), trailerMagic...)
}

// parseTrailer reads b, which lies at the raw offset. Bytes after the fields
// that it knows are for later releases.
func parseTrailer(b []byte, offset int64) (t trailer, _ error) {
	p := parser{rest: b}
	least := p.number("the least size of a frame", 64, maxFrame)
	// The cutter's work for each byte grows with the ratio of the two.
	most := p.number("the greatest size of a frame", least, min(4*least, maxFrame))
	t = trailer{sizes: Sizes{int(least), int(most)}, sum: p.hash(), table: p.entry(offset)}
	if t.table.kind != kindPage {
		p.fail("the table is not a page")
	}
	for range p.number("the count of patches", 0, MaxPatches) {
		head := patchHead{p.hash(), p.entry(offset)}
		if head.top.kind != kindPage || head.top.size != t.table.size {
			p.fail("a patch is not a page of the table's size")
		}
		t.patches = append(t.patches, head)
	}
	return t, p.err
}

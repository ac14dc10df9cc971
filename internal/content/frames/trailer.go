package frames

import (
	"context"
	"encoding/binary"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/chunker"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/cipher"
)

const (
	// A trailer is followed by a footer: its length, and then this.
	trailerMagic = "FLZ1"
	footerSize   = int64(4 + len(trailerMagic))
	maxTrailer   = 4 << 10
)

// Sizes bound the plain bytes of a frame, except that the last may have fewer.
type Sizes struct{ Min, Max int }

// defaultSizes trade a better ratio against what a small read or edit costs.
func defaultSizes() Sizes { return Sizes{128 << 10, 384 << 10} }

// A cutting says how a plain stream is cut into frames.
type cutting struct {
	Sizes
	// key is set if the frames are sealed.
	key *cipher.Key
}

func (c cutting) cutter() chunker.Cutter {
	cutter := chunker.Gear(c.Min, c.Max)
	if c.key != nil {
		return cutter.WithTable(c.key.Gear())
	}
	return cutter
}

// A trailer ends a raw stream, and leads to all else.
type trailer struct {
	sizes cutting
	// sum is the SHA-256 of the plain stream, and table.size its size.
	sum     flic.Hash
	table   entry
	patches []patchHead
}

// A patchHead is the top page of a patch from the plain stream whose SHA-256 is oldSum.
type patchHead struct {
	oldSum flic.Hash
	top    entry
}

// append appends the trailer and its footer.
func (t *trailer) append(dst []byte) []byte {
	start := len(dst)
	dst = appendNumber(appendNumber(dst, int64(t.sizes.Min)), int64(t.sizes.Max))
	dst = t.table.append(append(dst, t.sum[:]...))
	dst = appendNumber(dst, int64(len(t.patches)))
	for _, p := range t.patches {
		dst = p.top.append(append(dst, p.oldSum[:]...))
	}
	return append(binary.LittleEndian.AppendUint32(dst, uint32(len(dst)-start)), trailerMagic...)
}

// readTrailer fetches the trailer of a raw stream, mostly in one read.
func readTrailer(ctx context.Context, raw span.Source) (trailer, error) {
	const usualSize = 128 // holds a trailer with one patch, and the footer
	tail, err := span.Tail(ctx, raw, min(raw.Size(), usualSize))
	if err != nil {
		return trailer{}, err
	}
	if err := checkMagic(tail); err != nil {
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
	t, err := parseTrailer(tail[start:start+length], raw.Size()-withFooter, nil)
	if err != nil {
		return trailer{}, fail.Verify("the compressed stream's trailer is malformed: %w", err)
	}
	return t, nil
}

// checkMagic checks the end of a stream. Its last byte is the revision of the format.
func checkMagic(tail []byte) error {
	const family = len(trailerMagic) - 1
	if int64(len(tail)) >= footerSize {
		magic := string(tail[len(tail)-len(trailerMagic):])
		if magic == trailerMagic {
			return nil
		}
		if magic[:family] == trailerMagic[:family] {
			return fmt.Errorf("its content is compressed in a way that only a later release knows (%q); upgrade, or take its raw bytes", magic)
		}
	}
	return fail.Verify("the compressed stream does not end in a trailer that this release knows")
}

// parseTrailer reads b, which lies at the raw offset. Bytes after the fields that
// it knows are for later releases. Key is that of a sealed stream, or nil.
func parseTrailer(b []byte, offset int64, key *cipher.Key) (t trailer, _ error) {
	p := parser{rest: b, sealed: key != nil}
	least := p.number("the least size of a frame", 64, maxFrame)
	// The cutter's work for each byte grows with the ratio of the two.
	most := p.number("the greatest size of a frame", least, min(4*least, maxFrame))
	t = trailer{sizes: cutting{Sizes{int(least), int(most)}, key}, sum: p.hash(), table: p.entry(offset)}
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

package seed

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"io"
	"slices"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/scratch"
	"github.com/flic-icn/flic/internal/collection/tree"
)

// maxEntries bounds an index at 512 MiB. What lies further in a file is found
// only in place.
const maxEntries = 32 << 20

// An index finds, by digest, the packets that publishing a file would give. It
// takes 16 bytes for each. Manifests wait in a temporary file.
type index struct {
	entries   []entry // sorted
	manifests *scratch.File
}

type entry struct {
	key   uint64 // the start of the digest
	place uint64 // a bit for a manifest, 47 of offset and 16 of size
}

const manifestBit = 1 << 63

func (e entry) isManifest() bool { return e.place&manifestBit != 0 }
func (e entry) offset() int64    { return int64(e.place &^ manifestBit >> 16) }
func (e entry) size() uint64     { return e.place & 0xFFFF }

func compareKey(e entry, key uint64) int { return cmp.Compare(e.key, key) }

// buildIndex fails only when ctx ends. Whatever else goes wrong leaves the
// index with less in it.
func buildIndex(ctx context.Context, m *model, r *io.SectionReader) (*index, error) {
	builder, err := tree.Like(m.wire, m.head, m.hash, m.expiry)
	if err != nil {
		return nil, nil //nolint:nilerr // a later release's recipe
	}
	recipe := m.head.Recipe
	packets := r.Size()/int64(recipe.MinBlock+recipe.MaxBlock)*2 + 1
	x := &index{entries: make([]entry, 0, min(packets+packets/8, maxEntries))}
	spill, spilled := bufio.NewWriterSize(io.Discard, 256<<10), uint64(0)
	if recipe.MaxFanout > 0 {
		x.manifests, err = scratch.Create()
		if err == nil {
			spill.Reset(x.manifests)
		}
	}

	_, _ = builder.Build(ctx, r, nil, func(p *tree.Packet) error {
		e := entry{binary.BigEndian.Uint64(p.Key[:]), uint64(p.Offset)<<16 | uint64(p.Size)}
		n := len(x.entries)
		if n == maxEntries {
			return io.ErrShortBuffer
		}
		if n > 0 && x.entries[n-1].key == e.key {
			return nil
		}
		if p.Offset < 0 { // a manifest
			_, err := spill.Write(p.Bytes)
			if err != nil || x.manifests == nil {
				return nil //nolint:nilerr // the data is still of use
			}
			e.place = manifestBit | spilled<<16 | uint64(len(p.Bytes))
			spilled += uint64(len(p.Bytes))
		}
		x.entries = append(x.entries, e)
		return nil
	})
	_ = spill.Flush()
	if ctx.Err() != nil {
		x.close()
		return nil, context.Cause(ctx)
	}
	slices.SortFunc(x.entries, func(a, b entry) int { return compareKey(a, b.key) })
	return x, nil
}

func (x *index) find(d icn.Digest) (entry, bool) {
	if x == nil {
		return entry{}, false
	}
	i, ok := slices.BinarySearchFunc(x.entries, binary.BigEndian.Uint64(d.Sum), compareKey)
	if !ok {
		return entry{}, false
	}
	return x.entries[i], true
}

func (x *index) appendManifest(dst []byte, e entry) []byte {
	start := len(dst)
	dst = append(dst, make([]byte, e.size())...)
	n, _ := x.manifests.ReadAt(dst[start:], e.offset())
	return dst[:start+n]
}

func (x *index) close() {
	if x != nil && x.manifests != nil {
		x.manifests.Discard()
	}
}

package seed

import (
	"context"
	"io"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/internal/collection/walk"
)

// readAhead is how much is read at once where the file is read in order.
const readAhead = 256 << 10

// A File is a walk.Local. It is not safe for concurrent use.
type File struct {
	model *Model
	r     io.ReaderAt
	// The file stands for the size bytes of the collection from base on.
	base, size int64
	index      *index // may be nil

	buffer []byte
	at     int64 // the offset of buffer
	data   icn.Data
}

// Any returns a File that finds data wherever it is in r, if the collection's
// naming allows. For that it reads r once, now.
func Any(ctx context.Context, m *Model, r io.ReaderAt, size int64) (*File, error) {
	f := &File{model: m, r: r, size: size}
	if m.segmented() {
		return f, nil
	}
	var err error
	f.index, err = buildIndex(ctx, m, io.NewSectionReader(r, 0, size))
	return f, err
}

// InPlace returns a File for the start of an earlier fetch of the bytes from
// base on. It looks for data only where the collection has it, if it can tell.
func InPlace(ctx context.Context, m *Model, r io.ReaderAt, base, size int64) (*File, error) {
	if !m.sized && base == 0 {
		return Any(ctx, m, r, size)
	}
	return &File{model: m, r: r, base: base, size: size}, nil
}

// Close releases the index.
func (f *File) Close() {
	if f.index != nil {
		f.index.close()
	}
}

// AppendPacket implements walk.Local.
func (f *File) AppendPacket(dst []byte, p *walk.Place) []byte {
	recipe := f.model.head.Recipe
	if p.Head != nil {
		recipe = p.Head.Recipe
	}
	offset, size := p.Offset-f.base, p.Size.Value
	if e, ok := f.index.find(p.Digest); ok {
		if e.isManifest() {
			return f.index.appendManifest(dst, e)
		}
		offset, size = e.offset(), e.size()
	} else if !p.Size.Set && p.Segment.Set {
		offset = int64(p.Segment.Value*recipe.MaxBlock) - f.base
		size = min(recipe.MaxBlock, uint64(f.size-offset))
	}
	if size == 0 || size > min(recipe.MaxBlock, icn.MaxPacket) || offset < 0 || offset > f.size-int64(size) {
		return dst
	}

	f.data = tree.Data(f.model.wire, p.Name, p.Expiry, p.Segment.Set)
	f.data.Last = icn.Number{Value: recipe.Segments - 1, Set: p.Segment.Set && recipe.Segments > 0}
	if f.data.Payload = f.read(offset, int(size)); f.data.Payload == nil {
		return dst
	}
	packet, err := f.model.wire.AppendData(dst, &f.data, nil)
	if err != nil {
		return dst
	}
	return packet
}

// read returns bytes of the file until the next call, or nil if it has lost them.
func (f *File) read(offset int64, size int) []byte {
	end := f.at + int64(len(f.buffer))
	if offset < f.at || offset+int64(size) > end {
		if f.buffer == nil {
			f.buffer = make([]byte, readAhead)
		}
		want := size
		if offset >= f.at && offset <= end {
			want = min(readAhead, max(size, 2*len(f.buffer)))
		}
		n, _ := f.r.ReadAt(f.buffer[:want], offset)
		if f.buffer, f.at = f.buffer[:n], offset; n < size {
			return nil
		}
	}
	return f.buffer[offset-f.at:][:size]
}

package seed

import (
	"context"
	"io"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/content/frames"
)

// readAhead is how much is read at once where the file is read in order.
const readAhead = 256 << 10

// A file is a walk.Local. It is not safe for concurrent use.
type file struct {
	model *model
	r     io.ReaderAt
	// The file stands for the size bytes of the collection from base on.
	base, size int64
	index      *index // may be nil

	buffer []byte
	at     int64 // the offset of buffer
	data   icn.Data
}

// newFile indexes a seed, so that data is found wherever it lies there, if the collection's
// naming allows. A seed that is InPlace is looked at only where the collection has the data,
// unless the pointers do not tell where that is.
func newFile(ctx context.Context, m *model, s frames.Seed) (_ *file, err error) {
	f := &file{model: m, r: s.Data, size: s.Data.Size()}
	if s.InPlace && (m.sized || s.Offset != 0) {
		f.base = s.Offset
	} else if !m.byPlace() {
		f.index, err = buildIndex(ctx, m, io.NewSectionReader(s.Data, 0, f.size))
	}
	return f, err
}

// AppendPacket implements walk.Local.
func (f *file) AppendPacket(dst []byte, p *walk.Place) []byte {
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
	f.data.Payload = f.read(offset, int(size))
	if f.data.Payload == nil {
		return dst
	}
	packet, err := f.model.wire.AppendData(dst, &f.data, nil)
	if err != nil {
		return dst
	}
	return packet
}

// read returns bytes of the file until the next call, or nil if it has lost them.
func (f *file) read(offset int64, size int) []byte {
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
		f.buffer, f.at = f.buffer[:n], offset
		if n < size {
			return nil
		}
	}
	return f.buffer[offset-f.at:][:size]
}

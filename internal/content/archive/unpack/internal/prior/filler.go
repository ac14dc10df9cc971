package prior

import (
	"bytes"
	"io"
	"iter"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
)

// maxAskedAgain is how much of a kept piece the source is asked for at once.
const maxAskedAgain = 8 << 20

// A filler reads the new stream from a queue, and fills in the pieces that are kept.
// All but the contents of files it makes from the old listing. Those are seldom read,
// as when a large file was renamed or edited, and the source is then asked for them.
type filler struct {
	queue
	old *walker
	// layout is that of the new stream, and ask writes a range of the whole of that.
	layout layout
	ask    func(w io.Writer, whole span.Range) error
	asked  bytes.Buffer
	header []byte
}

func (f *filler) Read(p []byte) (n int, err error) {
	next, err := f.at(0)
	if err != nil {
		return 0, err
	}
	if next.isKept() {
		n, err = f.readKept(p[:min(int64(len(p)), next.size())], next.kept)
	} else {
		n = copy(p, next.bytes)
	}
	f.pass(int64(n))
	return n, err
}

// readKept reads from the start of the first piece, which is that range of the old stream.
func (f *filler) readKept(p []byte, kept span.Range) (int, error) {
	node, err := f.old.seek(kept.From)
	switch {
	case err != nil:
		return 0, err
	case node == nil:
		return (&folder.View{Index: f.old.listing}).ReadAt(p, kept.From)
	case kept.From < node.Offset:
		f.header = node.AppendHeader(f.header[:0])
		return copy(p, f.header[kept.From-node.Start:]), nil
	case kept.From >= node.Offset+node.Size:
		padding := p[:min(int64(len(p)), node.End-kept.From)]
		clear(padding)
		return len(padding), nil
	}
	size := min(kept.Intersect(span.At(node.Offset, node.Size)).Len(), maxAskedAgain)
	f.asked.Reset()
	if err := f.ask(&f.asked, f.layout.toWhole(span.At(f.offset, size))); err != nil {
		return 0, err
	}
	f.supply(f.asked.Bytes())
	return copy(p, f.asked.Bytes()), nil
}

// A walker finds the entries of a listing by their offsets, and is quick for those that
// come in order. It must be closed.
type walker struct {
	listing *archive.Index
	// node is the last that next has given, or nil after the end.
	node *archive.Node
	next func() (*archive.Node, error, bool)
	stop func()
}

// ownEnd returns where the padded contents of a file end, or the header of another entry.
func ownEnd(n *archive.Node) int64 {
	if n.Kind == archive.Dir {
		return n.Offset
	}
	return n.End
}

// seek returns the entry that an offset lies in, or nil if it comes after them all.
func (w *walker) seek(offset int64) (*archive.Node, error) {
	if offset >= w.listing.Top().End {
		return nil, nil
	}
	if w.node == nil || offset < w.node.Start || offset > ownEnd(w.node) {
		w.close()
		w.next, w.stop = iter.Pull2(w.listing.Walk(w.listing.Top(), offset))
	}
	for w.node == nil || offset >= ownEnd(w.node) {
		node, err, _ := w.next()
		w.node = node
		if node == nil {
			return nil, err
		}
	}
	return w.node, nil
}

// find returns the entry at a path, or nil.
func (w *walker) find(path string) *archive.Node {
	if w.node != nil && w.node.Path == path {
		return w.node
	}
	node, _ := w.listing.Find(path)
	return node
}

func (w *walker) close() {
	if w.stop != nil {
		w.stop()
	}
	w.node = nil
}

package archive

import (
	"io"
	"io/fs"
	"iter"
	"sort"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"
)

// cachedPages is how many parsed pages an Index keeps: 20 MiB at the very most,
// and usually a twentieth of that.
const cachedPages = 256

// An Index finds entries through a listing, and reads only the pages on the way
// to them. It is safe for concurrent use.
type Index struct {
	tail    *io.SectionReader
	trailer trailer
	pages   *lru.Cache[int64, *page]
}

// Open returns the index of a stream of the given size.
func Open(stream io.ReaderAt, size int64) (*Index, error) {
	return open(stream, size, (*trailer).tarSize)
}

// OpenTail returns an index from the bytes that [Index.Tail] gave.
func OpenTail(tail io.ReaderAt, size int64) (*Index, error) {
	return open(tail, size, func(*trailer) int64 { return 0 })
}

func open(r io.ReaderAt, size int64, tailAt func(*trailer) int64) (*Index, error) {
	var b [trailerSize]byte
	if size < trailerSize {
		return nil, malformed(errTrailer)
	}
	if err := readAt(r, b[:], size-trailerSize); err != nil {
		return nil, err
	}
	t, err := parseTrailer(&b)
	if err != nil || tailAt(&t)+t.tailSize() != size {
		return nil, malformed(errTrailer)
	}
	return newIndex(io.NewSectionReader(r, tailAt(&t), t.tailSize()), t), nil
}

func newIndex(tail *io.SectionReader, t trailer) *Index {
	pages, _ := lru.New[int64, *page](cachedPages) // which fails only for want of a size
	return &Index{tail: tail, trailer: t, pages: pages}
}

func readAt(r io.ReaderAt, p []byte, offset int64) error {
	n, err := r.ReadAt(p, offset)
	switch {
	case n == len(p):
		return nil
	case err == io.EOF:
		return malformed(errShort)
	default:
		return err
	}
}

// Totals returns what the trailer states.
func (x *Index) Totals() Totals { return x.trailer.Totals }

// Size returns the length of the whole stream.
func (x *Index) Size() int64 { return x.trailer.tarSize() + x.tail.Size() }

// Tail returns all that follows the tar file: the listing and the trailer.
func (x *Index) Tail() *io.SectionReader { return io.NewSectionReader(x.tail, 0, x.tail.Size()) }

// writeEnd writes all that follows the last entry.
func (x *Index) writeEnd(w io.Writer) error {
	if _, err := w.Write(zeros[:]); err != nil {
		return err
	}
	_, err := io.Copy(w, x.Tail())
	return err
}

// A Node is an entry and its place in the stream.
type Node struct {
	Entry
	// The header begins at Start. From Offset on come a file's contents, or the
	// entries that a folder holds, and at End the next entry.
	Start, Offset, End int64

	ref       ref
	listingAt int64
}

func (r *record) node(dir string) *Node {
	end := r.tarAt + r.tarSize
	return &Node{
		Entry: r.entry(dir), Start: r.tarAt, Offset: end - r.ref.tar - r.size - padding(r.size), End: end,
		ref: r.ref, listingAt: r.listingAt,
	}
}

// ID returns a number that no other node of the stream has. That of the top
// folder is 1, as with inodes.
func (n *Node) ID() uint64 { return 1 + uint64(n.Offset/blockSize) }

// MaxID returns a number that no node's ID is above.
func (x *Index) MaxID() uint64 { return 1 + uint64(x.trailer.top.tar/blockSize) }

// ByID returns the node that has an ID, or [fs.ErrNotExist].
func (x *Index) ByID(id uint64) (*Node, error) {
	top := x.Top()
	if id == top.ID() {
		return top, nil
	}
	// A walk from the last byte of the node's header yields the folders that hold it, and
	// then the node.
	for n, err := range x.Walk(top, int64(id-1)*blockSize-1) {
		if err != nil || n.ID() == id {
			return n, err
		}
		if n.ID() > id {
			break
		}
	}
	return nil, fs.ErrNotExist
}

// place returns where the top page of a folder is.
func (n *Node) place() place {
	return place{dir: n.Path, ref: n.ref, tarAt: n.Offset, listingAt: n.listingAt}
}

// Top returns the folder that holds all else.
func (x *Index) Top() *Node { return &Node{End: x.trailer.top.tar, ref: x.trailer.top} }

// page reads a page. Pages cannot overlap, so an offset has only one place.
func (x *Index) page(at *place) (*page, error) {
	offset := at.listingAt + at.ref.under
	if p, ok := x.pages.Get(offset); ok {
		return p, nil
	}
	b := make([]byte, at.ref.page)
	if err := readAt(x.tail, b, offset); err != nil {
		return nil, err
	}
	p, err := parsePage(b, at)
	if err != nil {
		return nil, malformed(err)
	}
	x.pages.Add(offset, p)
	return p, nil
}

// Lookup returns the entry of dir that has the given name, or [fs.ErrNotExist].
func (x *Index) Lookup(dir *Node, name string) (*Node, error) {
	for at := dir.place(); at.ref.page > 0; {
		p, err := x.page(&at)
		if err != nil {
			return nil, err
		}
		i := p.search(name)
		if i < 0 || p.level == 0 && p.records[i].name != name {
			break
		}
		if p.level == 0 {
			return p.records[i].node(dir.Path), nil
		}
		at = p.below(&at, i)
	}
	return nil, fs.ErrNotExist
}

// search returns the last record whose name is not after name, or -1.
func (p *page) search(name string) int {
	return sort.Search(len(p.records), func(i int) bool { return p.records[i].name > name }) - 1
}

// Find returns the node at a path, or [fs.ErrNotExist]. It follows no link.
func (x *Index) Find(path string) (n *Node, err error) {
	n = x.Top()
	if path == "" {
		return n, nil
	}
	for name := range strings.SplitSeq(path, "/") {
		if n, err = x.Lookup(n, name); err != nil {
			return nil, err
		}
	}
	return n, nil
}

// Children yields the entries of dir in order, from the first whose name comes
// after the given one. An error is the last thing that it yields.
func (x *Index) Children(dir *Node, after string) iter.Seq2[*Node, error] {
	return func(yield func(*Node, error) bool) {
		x.each(dir.place(), func(p *page) int {
			if p.level > 0 {
				return max(0, p.search(after))
			}
			return p.search(after) + 1
		}, yield)
	}
}

// Walk yields all that lies below dir in the order of the stream, but for the
// entries that end at or before the offset from. An error is the last thing that
// it yields.
func (x *Index) Walk(dir *Node, from int64) iter.Seq2[*Node, error] {
	first := func(p *page) int {
		return sort.Search(len(p.records), func(i int) bool { return p.records[i].tarAt+p.records[i].tarSize > from })
	}
	return func(yield func(*Node, error) bool) {
		var visit func(*Node, error) bool
		visit = func(n *Node, err error) bool { return yield(n, err) && err == nil && x.each(n.place(), first, visit) }
		x.each(dir.place(), first, visit)
	}
}

// each yields the entries under a page, beginning each page where first says.
func (x *Index) each(at place, first func(*page) int, yield func(*Node, error) bool) (more bool) {
	if at.ref.page == 0 {
		return true
	}
	p, err := x.page(&at)
	if err != nil {
		yield(nil, err)
		return false
	}
	more = true
	for i := first(p); more && i < len(p.records); i++ {
		if p.level == 0 {
			more = yield(p.records[i].node(at.dir), nil)
		} else {
			more = x.each(p.below(&at, i), first, yield)
		}
	}
	return more
}

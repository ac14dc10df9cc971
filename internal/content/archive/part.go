package archive

import (
	"io"
	"strings"
)

// A Part is the stream of a snapshot that holds only one folder of another, and
// the folders that lead to it. It must be discarded.
type Part struct {
	*Index
	listing Listing
	// head is the headers down to that of dir.
	head []byte
	dir  *Node
}

// Part reads the listing below dir.
func (x *Index) Part(dir *Node) (_ *Part, err error) {
	p := &Part{dir: dir}
	err = p.list(x)
	if err == nil {
		p.Index, err = p.listing.Finish()
	}
	if err != nil {
		p.Discard()
		return nil, err
	}
	return p, nil
}

func (p *Part) list(x *Index) (err error) {
	n := x.Top()
	for name := range strings.FieldsFuncSeq(p.dir.Path, func(r rune) bool { return r == '/' }) {
		if n, err = x.Lookup(n, name); err != nil {
			return err
		}
		if err := p.listing.Add(&n.Entry); err != nil {
			return err
		}
		p.head = n.AppendHeader(p.head)
	}
	for n, err := range x.Walk(p.dir, 0) {
		if err != nil {
			return err
		}
		if err := p.listing.Add(&n.Entry); err != nil {
			return err
		}
	}
	return nil
}

// Write writes the stream of the part. It calls copyRange for the one range
// that it takes from the whole stream.
func (p *Part) Write(w io.Writer, copyRange func(offset, length int64) error) error {
	if _, err := w.Write(p.head); err != nil {
		return err
	}
	if p.dir.End > p.dir.Offset {
		if err := copyRange(p.dir.Offset, p.dir.End-p.dir.Offset); err != nil {
			return err
		}
	}
	return p.writeEnd(w)
}

// Discard frees what the Part holds.
func (p *Part) Discard() { p.listing.Discard() }

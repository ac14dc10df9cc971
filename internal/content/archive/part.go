package archive

import (
	"io"
	"strings"

	"github.com/flic-icn/flic/internal/base/span"
)

// A Part is the stream of a snapshot that holds only some of one folder of another,
// and the folders that lead to it. It must be discarded.
type Part struct {
	*Index
	// Ranges are those that it takes from the whole stream.
	Ranges []span.Range
	// Filtered says that an entry of the folder was left out.
	Filtered bool

	listing Listing
	// head is the headers down to that of the folder.
	head []byte
}

// Part reads the listing below dir. If skip is set, it says which entries to leave
// out, each with all that it holds.
func (x *Index) Part(dir *Node, skip func(*Entry) bool) (*Part, error) {
	p := new(Part)
	err := p.lead(x, dir)
	if err == nil {
		err = p.add(x, dir, skip)
	}
	if err == nil {
		p.Index, err = p.listing.Finish()
	}
	if err != nil {
		p.Discard()
		return nil, err
	}
	return p, nil
}

// lead adds dir and the folders above it.
func (p *Part) lead(x *Index, dir *Node) (err error) {
	n := x.Top()
	for name := range strings.FieldsFuncSeq(dir.Path, func(r rune) bool { return r == '/' }) {
		if n, err = x.Lookup(n, name); err != nil {
			return err
		}
		if err := p.listing.Add(&n.Entry); err != nil {
			return err
		}
		p.head = n.AppendHeader(p.head)
	}
	return nil
}

// add adds what dir holds.
func (p *Part) add(x *Index, dir *Node, skip func(*Entry) bool) error {
	for n, err := range x.Children(dir, "") {
		if err != nil {
			return err
		}
		if skip != nil && skip(&n.Entry) {
			p.Filtered = true
			continue
		}
		if err := p.listing.Add(&n.Entry); err != nil {
			return err
		}
		p.Ranges = span.Append(p.Ranges, span.At(n.Start, n.tarSize()))
		if err := p.add(x, n, skip); err != nil {
			return err
		}
	}
	return nil
}

// HeadSize returns how many bytes of the part's stream come before its Ranges.
func (p *Part) HeadSize() int64 { return int64(len(p.head)) }

// Write writes the stream of the part. It calls copyRanges at most once, to write
// the Ranges of the whole stream.
func (p *Part) Write(w io.Writer, copyRanges func(...span.Range) error) error {
	if _, err := w.Write(p.head); err != nil {
		return err
	}
	if len(p.Ranges) > 0 {
		if err := copyRanges(p.Ranges...); err != nil {
			return err
		}
	}
	return p.writeEnd(w)
}

// Discard frees what the Part holds.
func (p *Part) Discard() { p.listing.Discard() }

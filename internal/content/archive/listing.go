package archive

import (
	"fmt"
	"io"

	"github.com/flic-icn/flic/internal/base/scratch"
)

// A Listing is built from entries in the order of the stream: the names of a
// folder sorted by their bytes, and each folder directly before what it holds.
// A large one is kept in a temporary file. The zero value is ready for Add, and
// must be discarded.
type Listing struct {
	pages scratch.Buffer
	// open are the folders that lead to the last entry, from the top one down.
	open    []openDir
	tarSize int64
	trailer trailer
}

// An openDir is a folder that may get more entries.
type openDir struct {
	path   string
	record record
	last   string
	// levels hold the unfinished page of each level.
	levels []openPage
}

type openPage struct {
	bytes   []byte
	records int
	first   record
	ref     ref
}

// Add adds the next entry. It refuses any that could not be unpacked safely,
// such as a repeat or a file below a link.
func (l *Listing) Add(e *Entry) error {
	if err := e.check(); err != nil {
		return err
	}
	if l.open == nil {
		l.open = []openDir{{}}
	}
	for parent := e.Parent(); l.innermost().path != parent; {
		if len(l.open) == 1 {
			return refuse(e.Path, "does not follow a folder that could hold it")
		}
		if err := l.closeDir(); err != nil {
			return err
		}
	}
	r, dir := recordOf(e), l.innermost()
	if r.name <= dir.last {
		return refuse(e.Path, "is repeated or out of order")
	}
	dir.last = r.name
	l.trailer.add(e)
	l.tarSize += r.tarSize
	if l.trailer.Entries() > MaxEntries || l.tarSize > maxSize/2 {
		return refuse(e.Path, fmt.Sprintf("makes more than %d entries, or more than %d bytes", MaxEntries, int64(maxSize/2)))
	}
	if e.Kind == Dir {
		l.open = append(l.open, openDir{path: e.Path, record: r})
		return nil
	}
	return l.put(dir, 0, r)
}

func (l *Listing) innermost() *openDir { return &l.open[len(l.open)-1] }

// put adds a record to the unfinished page of a level.
func (l *Listing) put(dir *openDir, level int, r record) error {
	if level == len(dir.levels) {
		dir.levels = append(dir.levels, openPage{})
	}
	p := &dir.levels[level]
	p.records++
	if p.records == 1 {
		p.bytes, p.first = append(p.bytes, byte(level)), r
	}
	p.bytes = r.append(p.bytes, level)
	p.ref.under += r.ref.listingSize()
	p.ref.tar += r.tarSize
	if endsPage(level, r.name, p.records, len(p.bytes)) {
		return l.endPage(dir, level)
	}
	return nil
}

// endPage writes the page of a level, and refers to it from the next.
func (l *Listing) endPage(dir *openDir, level int) error {
	p := dir.levels[level]
	dir.levels[level] = openPage{bytes: p.bytes[:0]}
	if _, err := l.pages.Write(p.bytes); err != nil {
		return err
	}
	p.ref.page = int64(len(p.bytes))
	return l.put(dir, level+1, record{name: p.first.name, ref: p.ref, tarSize: p.ref.tar})
}

// topPage ends the pages of dir, up to the level that has only one.
func (l *Listing) topPage(dir *openDir) (ref, error) {
	for level := 0; level < len(dir.levels); level++ {
		p := &dir.levels[level]
		switch {
		case level > 0 && level == len(dir.levels)-1 && p.records == 1:
			return p.first.ref, nil
		case p.records > 0:
			if err := l.endPage(dir, level); err != nil {
				return ref{}, err
			}
		}
	}
	return ref{}, nil
}

func (l *Listing) closeDir() (err error) {
	r := l.innermost().record
	if r.ref, err = l.topPage(l.innermost()); err != nil {
		return err
	}
	r.tarSize += r.ref.tar
	l.open = l.open[:len(l.open)-1]
	return l.put(l.innermost(), 0, r)
}

// Finish ends the listing, and returns its index, which is valid until Discard.
func (l *Listing) Finish() (_ *Index, err error) {
	for len(l.open) > 1 {
		if err := l.closeDir(); err != nil {
			return nil, err
		}
	}
	if l.open != nil {
		if l.trailer.top, err = l.topPage(l.innermost()); err != nil {
			return nil, err
		}
	}
	if _, err := l.pages.Write(l.trailer.append(nil)); err != nil {
		return nil, err
	}
	return newIndex(io.NewSectionReader(&l.pages, 0, l.trailer.tailSize()), l.trailer), nil
}

// Discard frees what the listing holds.
func (l *Listing) Discard() { l.pages.Discard() }

package memo

import (
	"bytes"
	"encoding/binary"
	"io"
	"os"

	"github.com/zeebo/xxh3"

	"github.com/flic-icn/flic/internal/base/replace"
)

// A Memo is one that has been saved. It is safe for concurrent use, and must be closed.
type Memo struct {
	file          *os.File
	rows, subject *io.SectionReader
}

// Open returns the memo at path, once it has checked all of it. If there is no sound
// one, it returns a memo with no rows and an empty subject.
func Open(path string) *Memo {
	f, err := replace.Hold(path)
	if err != nil {
		return empty()
	}
	m := empty()
	if info, err := f.Stat(); err == nil {
		m = parse(f, info.Size())
	}
	m.file = f
	return m
}

func empty() *Memo {
	nothing := io.NewSectionReader(bytes.NewReader(nil), 0, 0)
	return &Memo{rows: nothing, subject: nothing}
}

func parse(r io.ReaderAt, size int64) *Memo {
	var footer [footerSize]byte
	footerAt := size - int64(footerSize)
	if n, _ := r.ReadAt(footer[:], footerAt); n < footerSize {
		return empty()
	}
	rowsSize, sum := binary.BigEndian.Uint64(footer[:]), footer[8+len(magic):]
	if !bytes.HasPrefix(footer[8:], []byte(magic)) || rowsSize > uint64(footerAt) {
		return empty()
	}
	hash := xxh3.New()
	_, err := io.Copy(hash, io.NewSectionReader(r, 0, size-int64(len(sum))))
	if err != nil || !bytes.Equal(hash.Sum(nil), sum) {
		return empty()
	}
	subjectAt := int64(rowsSize)
	return &Memo{rows: io.NewSectionReader(r, 0, subjectAt), subject: io.NewSectionReader(r, subjectAt, footerAt-subjectAt)}
}

// Subject returns a new reader of the subject.
func (m *Memo) Subject() *io.SectionReader { return io.NewSectionReader(m.subject.Outer()) }

// Read returns a new Reader, which stands before the first row.
func (m *Memo) Read() *Reader { return newReader(io.NewSectionReader(m.rows.Outer())) }

// Close closes the memo's file, which Windows needs before that can be replaced.
func (m *Memo) Close() {
	if m.file != nil {
		_ = m.file.Close() // it was only read
	}
}

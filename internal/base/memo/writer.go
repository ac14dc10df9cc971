package memo

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"path/filepath"

	"github.com/zeebo/xxh3"

	"github.com/flic-icn/flic/internal/base/field"
	"github.com/flic-icn/flic/internal/base/replace"
	"github.com/flic-icn/flic/internal/base/scratch"
	"github.com/flic-icn/flic/internal/base/userdir"
)

// A Writer gathers rows, in a temporary file if they are many. The zero value has
// none, and must be discarded.
type Writer struct {
	rows    scratch.Buffer
	last    Row // without its value
	encoded []byte
}

// Add appends a copy of row. Rows must come in the order of [Compare].
func (w *Writer) Add(row *Row) error {
	if len(row.Path) > maxField || len(row.Value) > maxField {
		return fmt.Errorf("the row for %.300q is too long", row.Path)
	}
	if w.rows.Size() > 0 && Compare(w.last.Path, row.Path) >= 0 {
		return fmt.Errorf("the row for %.300q is out of order", row.Path)
	}
	shared := sharedLength(w.last.Path, row.Path)
	b := binary.AppendUvarint(w.encoded[:0], uint64(shared))
	b = field.AppendBytes(b, row.Path[shared:])
	s, last := &row.Stamp, &w.last.Stamp
	for _, number := range [...]uint64{uint64(s.Size), uint64(s.Modified ^ last.Modified), uint64(s.Changed ^ last.Changed), s.Inode ^ last.Inode} {
		b = binary.AppendUvarint(b, number)
	}
	b = field.AppendBytes(b, row.Value)
	w.last, w.encoded = Row{Path: row.Path, Stamp: row.Stamp}, b
	_, err := w.rows.Write(b)
	return err
}

// Read returns a Reader of the rows so far. It is valid until the next Add.
func (w *Writer) Read() *Reader { return newReader(w.section()) }

func (w *Writer) section() *io.SectionReader { return io.NewSectionReader(&w.rows, 0, w.rows.Size()) }

// Save replaces the file at path with a memo of the rows and the subject, which may
// have any length. Only the user can read that file, and the folder that holds it.
func (w *Writer) Save(path string, subject io.Reader) error {
	if err := userdir.MakePrivate(filepath.Dir(path)); err != nil {
		return err
	}
	footer := append(binary.BigEndian.AppendUint64(nil, uint64(w.rows.Size())), magic...)
	hash := xxh3.New()
	hashed := io.TeeReader(io.MultiReader(w.section(), subject, bytes.NewReader(footer)), hash)
	return replace.Write(path, io.MultiReader(hashed, &sumReader{hash: hash}), 0o600)
}

// Discard frees what w holds, and leaves it empty.
func (w *Writer) Discard() {
	w.rows.Discard()
	*w = Writer{}
}

// A sumReader gives the sum that a hash has when it is first read.
type sumReader struct {
	hash *xxh3.Hasher
	sum  io.Reader
}

func (r *sumReader) Read(p []byte) (int, error) {
	if r.sum == nil {
		r.sum = bytes.NewReader(r.hash.Sum(nil))
	}
	return r.sum.Read(p)
}

package memo

import (
	"bufio"
	"errors"
	"io"

	"github.com/flic-icn/flic/internal/base/field"
	"github.com/flic-icn/flic/internal/base/steady"
)

var errRow = errors.New("a row of a folder's memo is damaged")

// A Reader takes rows in order. A row that it returns must not be changed, and
// is valid until its next call.
type Reader struct {
	in   *bufio.Reader
	row  Row
	path []byte
	// ahead says that row has been read, and not yet returned.
	ahead bool
	err   error
}

func newReader(r io.Reader) *Reader { return &Reader{in: bufio.NewReaderSize(r, 2*maxRow)} }

// Next returns the next row, or nil after the last and after an error.
func (r *Reader) Next() *Row {
	if !r.ahead && r.err == nil {
		r.err = r.read()
	}
	r.ahead = false
	if r.err != nil {
		return nil
	}
	return &r.row
}

// Find passes over the rows that come before path. It returns the one for path, or nil.
func (r *Reader) Find(path string) *Row {
	for n := r.Next(); n != nil; n = r.Next() {
		if n.Path == path {
			return n
		}
		if Compare(n.Path, path) > 0 {
			r.ahead = true
			break
		}
	}
	return nil
}

// Err returns the error that has ended the rows early, if any has.
func (r *Reader) Err() error {
	if errors.Is(r.err, io.EOF) {
		return nil
	}
	return r.err
}

func (r *Reader) read() error {
	b, err := r.in.Peek(maxRow)
	if len(b) == 0 || err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	d := field.NewReader(b)
	shared, rest := d.AtMost(uint64(len(r.path))), d.Bytes()
	stamp := steady.Stamp{Size: int64(d.Uvarint()), Modified: int64(d.Uvarint()), Changed: int64(d.Uvarint()), Inode: d.Uvarint()}
	stamp.Modified ^= r.row.Stamp.Modified
	stamp.Changed ^= r.row.Stamp.Changed
	stamp.Inode ^= r.row.Stamp.Inode
	value := d.Bytes()
	if d.Failed() || int(shared)+len(rest) > maxField || len(value) > maxField {
		return errRow
	}
	r.path = append(r.path[:shared], rest...)
	r.row = Row{Path: string(r.path), Stamp: stamp, Value: value}
	_, err = r.in.Discard(len(b) - len(d.Rest()))
	return err
}

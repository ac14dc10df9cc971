package memo

import (
	"bufio"
	"errors"
	"io"

	"github.com/flic-icn/flic/internal/base/field"
	"github.com/flic-icn/flic/internal/base/steady"
)

var errNote = errors.New("a note on a folder's entry is damaged")

// A Reader takes notes in order. A note that it returns must not be changed, and
// is valid until its next call.
type Reader struct {
	in   *bufio.Reader
	note Note
	path []byte
	// ahead says that note has been read, and not yet returned.
	ahead bool
	err   error
}

func newReader(r io.Reader) *Reader { return &Reader{in: bufio.NewReaderSize(r, 2*maxNote)} }

// Next returns the next note, or nil after the last and after an error.
func (r *Reader) Next() *Note {
	if !r.ahead && r.err == nil {
		r.err = r.read()
	}
	r.ahead = false
	if r.err != nil {
		return nil
	}
	return &r.note
}

// Find passes over the notes that come before path. It returns the one for path, or nil.
func (r *Reader) Find(path string) *Note {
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

// Err returns the error that has ended the notes early, if any has.
func (r *Reader) Err() error {
	if errors.Is(r.err, io.EOF) {
		return nil
	}
	return r.err
}

func (r *Reader) read() error {
	b, err := r.in.Peek(maxNote)
	if len(b) == 0 || err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	d := field.NewReader(b)
	shared, rest := d.AtMost(uint64(len(r.path))), d.Bytes()
	stamp := steady.Stamp{Size: int64(d.Uvarint()), Modified: int64(d.Uvarint()), Changed: int64(d.Uvarint()), Inode: d.Uvarint()}
	stamp.Modified ^= r.note.Stamp.Modified
	stamp.Changed ^= r.note.Stamp.Changed
	stamp.Inode ^= r.note.Stamp.Inode
	value := d.Bytes()
	if d.Failed() || int(shared)+len(rest) > maxField || len(value) > maxField {
		return errNote
	}
	r.path = append(r.path[:shared], rest...)
	r.note = Note{Path: string(r.path), Stamp: stamp, Value: value}
	_, err = r.in.Discard(len(b) - len(d.Rest()))
	return err
}

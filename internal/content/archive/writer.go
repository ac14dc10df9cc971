package archive

import (
	"errors"
	"io"
)

// A Writer writes a stream. It makes many small writes, and must be discarded.
type Writer struct {
	w       io.Writer
	listing Listing
	header  []byte
	// left counts the contents that are still to come, and pad the zeros after them.
	left, pad int64
}

// NewWriter returns a Writer that writes to w.
func NewWriter(w io.Writer) *Writer { return &Writer{w: w} }

var errContents = errors.New("a file's contents do not have the size that its entry states")

// Add begins the next entry, in the order that a [Listing] takes. A file's
// contents must then be written.
func (w *Writer) Add(e *Entry) error {
	if w.left != 0 {
		return errContents
	}
	if err := w.listing.Add(e); err != nil {
		return err
	}
	w.header = e.AppendHeader(w.header[:0])
	w.left, w.pad = e.Size, padding(e.Size)
	_, err := w.w.Write(w.header)
	return err
}

// Skip is Add for an entry whose header and contents the caller has from elsewhere. The
// entry takes its room in the stream and its place in the listing, but nothing is written.
func (w *Writer) Skip(e *Entry) error {
	if w.left != 0 {
		return errContents
	}
	return w.listing.Add(e)
}

// Offset returns where in the stream the next entry begins.
func (w *Writer) Offset() int64 { return w.listing.tarSize }

func (w *Writer) Write(p []byte) (int, error) {
	if int64(len(p)) > w.left {
		return 0, errContents
	}
	n, err := w.w.Write(p)
	w.left -= int64(n)
	if w.left == 0 && w.pad > 0 && err == nil {
		_, err = w.w.Write(zeros[:w.pad])
		w.pad = 0
	}
	return n, err
}

// Finish writes the end of the stream.
func (w *Writer) Finish() (Totals, error) {
	if w.left != 0 {
		return Totals{}, errContents
	}
	x, err := w.listing.Finish()
	if err != nil {
		return Totals{}, err
	}
	return x.Totals(), x.writeEnd(w.w)
}

// Discard frees what the Writer holds.
func (w *Writer) Discard() { w.listing.Discard() }

// Package spool keeps a list of any length in flat memory.
package spool

import (
	"bufio"
	"encoding/gob"
	"errors"
	"io"
	"iter"

	"github.com/flic-icn/flic/internal/base/scratch"
)

// A List is written once and then read in order, any number of times. A long one
// lies in a temporary file. The zero value is empty, and must be discarded.
type List[T any] struct {
	encoded scratch.Buffer
	encoder *gob.Encoder
}

// Add appends the exported fields of item.
func (l *List[T]) Add(item *T) error {
	if l.encoder == nil {
		l.encoder = gob.NewEncoder(&l.encoded)
	}
	return l.encoder.Encode(item)
}

// Save writes the list in the form that Load takes.
func (l *List[T]) Save(w io.Writer) error {
	_, err := io.Copy(w, l.bytes())
	return err
}

// Load fills an empty list, to which nothing can then be added.
func (l *List[T]) Load(r io.Reader) error {
	_, err := io.Copy(&l.encoded, r)
	return err
}

func (l *List[T]) bytes() io.Reader { return io.NewSectionReader(&l.encoded, 0, l.encoded.Size()) }

// Discard frees what the list holds.
func (l *List[T]) Discard() { l.encoded.Discard() }

// All yields the items. An error is the last thing that it yields.
func (l *List[T]) All() iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		r := l.Read()
		for r.Peek() != nil {
			if !yield(r.Take(), nil) {
				return
			}
		}
		if r.Err() != nil {
			yield(nil, r.Err())
		}
	}
}

// A Reader shows each item before it is taken, so that a list can be read beside
// a walk of a folder.
type Reader[T any] struct {
	decoder *gob.Decoder
	next    *T
	err     error
}

// Read returns a Reader that stands before the first item.
func (l *List[T]) Read() *Reader[T] {
	r := &Reader[T]{decoder: gob.NewDecoder(bufio.NewReaderSize(l.bytes(), 64<<10))}
	r.Take()
	return r
}

// Peek returns the next item, or nil after the last and after an error.
func (r *Reader[T]) Peek() *T { return r.next }

// Take returns the next item, and moves past it.
func (r *Reader[T]) Take() *T {
	taken := r.next
	r.next = new(T)
	if err := r.decoder.Decode(r.next); err != nil {
		r.next = nil
		if !errors.Is(err, io.EOF) {
			r.err = err
		}
	}
	return taken
}

// Err returns the error that ended the list early, if any did.
func (r *Reader[T]) Err() error { return r.err }

package prior

import (
	"cmp"
	"context"
	"io"
	"iter"
	"slices"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
)

// A piece is some of the new stream: its bytes, or else where the old one has the same.
type piece struct {
	bytes []byte
	// buffer holds the bytes, if it can be used again afterwards.
	buffer []byte
	// kept is a range of the copy's own stream.
	kept span.Range
}

func (p *piece) isKept() bool { return !p.kept.Empty() }

func (p *piece) size() int64 { return int64(len(p.bytes)) + p.kept.Len() }

// cut returns the first n bytes of p, and the rest.
func (p piece) cut(n int64) (head, rest piece) {
	if p.isKept() {
		return piece{kept: span.At(p.kept.From, n)}, piece{kept: span.Range{From: p.kept.From + n, To: p.kept.To}}
	}
	return piece{bytes: p.bytes[:n]}, piece{bytes: p.bytes[n:], buffer: p.buffer}
}

// A pipe takes the new stream from the source's goroutine to the one that plans.
type pipe struct {
	pieces chan piece
	free   chan []byte
	// failure is why the stream ended early, if it did. It is set before pieces is closed.
	failure error
}

func newPipe() *pipe { return &pipe{pieces: make(chan piece), free: make(chan []byte, 2)} }

// A Writer takes the new stream from its source.
type Writer struct {
	ctx  context.Context
	pipe *pipe
	old  *Copy
	// next grows until it is full, or something comes that cannot be joined to it.
	next piece
}

func (w *Writer) Write(p []byte) (written int, _ error) {
	for written < len(p) {
		if w.next.isKept() || len(w.next.bytes) == disk.PieceSize {
			if err := w.Flush(); err != nil {
				return written, err
			}
		}
		if w.next.buffer == nil {
			w.next.buffer = w.buffer()
		}
		had := len(w.next.bytes)
		n := copy(w.next.buffer[had:], p[written:])
		w.next.bytes = w.next.buffer[:had+n]
		written += n
	}
	return written, nil
}

func (w *Writer) buffer() []byte {
	select {
	case b := <-w.pipe.free:
		return b
	default:
		return make([]byte, disk.PieceSize)
	}
}

// Keep stands for a Write of a range of the whole old stream, which the copy holds.
func (w *Writer) Keep(whole span.Range) error {
	own, _ := w.old.layout.toOwn(whole)
	if w.next.isKept() && w.next.kept.To == own.From {
		w.next.kept.To = own.To
		return context.Cause(w.ctx)
	}
	err := w.Flush()
	w.next.kept = own
	return err
}

// Flush returns when the reader has asked for all that was written.
func (w *Writer) Flush() error {
	if w.next.size() == 0 {
		return nil
	}
	select {
	case w.pipe.pieces <- w.next:
		w.next = piece{}
		return nil
	case <-w.ctx.Done():
		return context.Cause(w.ctx)
	}
}

// close ends the stream, with an error unless that is nil.
func (w *Writer) close(err error) {
	w.pipe.failure = cmp.Or(err, w.Flush())
	close(w.pipe.pieces)
}

// A queue is the reading end of a pipe.
type queue struct {
	pipe *pipe
	// waiting are the pieces that have been received and not yet passed.
	waiting []piece
	// offset is where the first of them begins in the new stream.
	offset int64
}

// at returns the piece that i others come before, or why there is none.
func (q *queue) at(i int) (*piece, error) {
	if i == len(q.waiting) {
		p, ok := <-q.pipe.pieces
		if !ok {
			return nil, cmp.Or(q.pipe.failure, io.EOF)
		}
		q.waiting = append(q.waiting, p)
	}
	return &q.waiting[i], nil
}

// peek yields the pieces of the next size bytes, or of as many as there are.
func (q *queue) peek(size int64) iter.Seq[piece] {
	return func(yield func(piece) bool) {
		for i := 0; size > 0; i++ {
			p, err := q.at(i)
			if err != nil {
				return
			}
			head, _ := p.cut(min(size, p.size()))
			size -= head.size()
			if !yield(head) {
				return
			}
		}
	}
}

// pass moves past the next size bytes, or as many as there are.
func (q *queue) pass(size int64) {
	for size > 0 {
		p, err := q.at(0)
		if err != nil {
			return
		}
		n := min(size, p.size())
		_, *p = p.cut(n)
		size, q.offset = size-n, q.offset+n
		if p.size() == 0 {
			q.recycle(p.buffer)
			q.waiting = slices.Delete(q.waiting, 0, 1)
		}
	}
}

func (q *queue) recycle(buffer []byte) {
	if buffer == nil {
		return
	}
	select {
	case q.pipe.free <- buffer:
	default:
	}
}

// supply puts their bytes in the place of the start of the first piece, which is kept.
func (q *queue) supply(b []byte) {
	_, rest := q.waiting[0].cut(int64(len(b)))
	q.waiting[0] = piece{bytes: b}
	if rest.size() > 0 {
		q.waiting = slices.Insert(q.waiting, 1, rest)
	}
}

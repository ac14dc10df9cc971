package pack

import (
	"context"
	"encoding/binary"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/crc"
)

// flushSize is small enough that a buffer is still in the cache when it is written.
const flushSize = 128 << 10

// A Writer writes one pack after another, reusing its buffers. It fills one
// while others are being written, so an error may show late.
type Writer struct {
	id      ID
	up      backend.Upload
	buf     []byte // payloads not yet written
	queue   queue
	flushed int
	table   []byte
	last    Row
}

// Start begins the pack id in up, which the caller commits after Finish, or else calls Abort.
func (w *Writer) Start(id ID, up backend.Upload) {
	w.id, w.up, w.flushed, w.buf, w.table = id, up, 0, w.buf[:0], w.table[:0]
}

// ID returns the pack being written.
func (w *Writer) ID() ID { return w.id }

// Rows returns the number of rows so far.
func (w *Writer) Rows() int { return len(w.table) / RowSize }

// Size returns the length that the pack would have if finished now.
func (w *Writer) Size() int64 { return int64(w.flushed + len(w.buf) + len(w.table) + trailerSize) }

// Add appends a row with a payload of its own. Of r it uses Key, Kind and
// Slot; slots must rise.
func (w *Writer) Add(r Row, payload []byte) error {
	if len(w.buf)+len(payload) > flushSize {
		if err := w.flush(); err != nil {
			return err
		}
	}
	r.Offset, r.Length = uint32(w.flushed+len(w.buf)), uint16(len(payload))
	w.buf = append(w.buf, payload...)
	r.Sum = crc.Sum(payload)
	w.table, w.last = r.append(w.table), r
	return nil
}

// Share is like Add for a row that shares the payload of the one before.
func (w *Writer) Share(r Row) {
	r.Offset, r.Length, r.Sum = w.last.Offset, w.last.Length, w.last.Sum
	w.table = r.append(w.table)
}

func (w *Writer) flush() error {
	empty, err := w.queue.swap(w.up, w.buf)
	if err == nil {
		w.flushed, w.buf = w.flushed+len(w.buf), empty
	}
	return err
}

// Abort ends the upload, unless it has been committed.
func (w *Writer) Abort() {
	_ = w.queue.wait() // the pack is not wanted
	w.up.Abort()
}

// Row reads back the ith row.
func (w *Writer) Row(i int, r *Row) { r.Parse(w.table[i*RowSize:]) }

// Payload reads back the payload of r into p, which has its length.
func (w *Writer) Payload(_ context.Context, r *Row, p []byte) error {
	at := int(r.Offset) - w.flushed
	if at >= 0 {
		copy(p, w.buf[at:])
		return nil
	}
	if err := w.queue.wait(); err != nil {
		return err
	}
	_, err := w.up.ReadAt(p, int64(r.Offset))
	return err
}

// Finish writes the table and the trailer.
func (w *Writer) Finish() error {
	if err := w.queue.wait(); err != nil {
		return err
	}
	if _, err := w.up.Write(w.buf); err != nil {
		return err
	}
	b := append(w.table, magic...)
	b = binary.BigEndian.AppendUint64(b, uint64(w.id))
	b = binary.BigEndian.AppendUint32(b, uint32(w.Rows()))
	_, err := w.up.Write(crc.Append(b, len(w.table)))
	return err
}

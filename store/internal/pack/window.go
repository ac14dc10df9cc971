package pack

import (
	"context"
	"errors"

	"github.com/flic-icn/flic"
)

const windowSize = 256 << 10

// A Window reads payloads from the start of a pack to its end, many at a time.
// Verifying takes 2.4 times as long with a read for each. Reads that long also bypass
// the file's mapping, through which some file systems allocate a punched hole again.
type Window struct {
	reader *Reader
	start  int64
	data   []byte
	buf    []byte
}

// NewWindow returns a Window, which is for one goroutine.
func (r *Reader) NewWindow() *Window {
	return &Window{reader: r, buf: make([]byte, min(r.Size(), windowSize))}
}

// Bytes returns what is where row has its payload, without checking it. That is
// valid until the next call.
func (w *Window) Bytes(ctx context.Context, row *Row) ([]byte, error) {
	start, end := int64(row.Offset), row.End()
	if end > w.reader.Size() {
		return nil, w.reader.damaged("slot %d lies beyond the end of the file", row.Slot)
	}
	if start < w.start || end > w.start+int64(len(w.data)) {
		w.start, w.data = start, w.buf[:min(w.reader.Size()-start, windowSize)]
		err := w.reader.ReadAt(ctx, w.data, start)
		if errors.Is(err, flic.ErrVerify) { // perhaps only in a later payload
			w.data = w.data[:row.Length]
			err = w.reader.ReadAt(ctx, w.data, start)
		}
		if err != nil {
			w.data = nil
			return nil, err
		}
	}
	return w.data[start-w.start : end-w.start], nil
}

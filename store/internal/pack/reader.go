package pack

import (
	"context"
	"encoding/binary"
	"fmt"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/crc"
)

// A Reader reads a pack in place, holding none of it in memory. It is safe for
// concurrent use. Damage is reported as [flic.ErrVerify].
type Reader struct {
	id    ID
	file  backend.File
	rows  int
	table int64 // offset
}

// Open opens the pack id.
func Open(ctx context.Context, b backend.Backend, id ID) (*Reader, error) {
	f, err := b.Open(ctx, id.Name())
	if err != nil {
		return nil, err
	}
	r := &Reader{id: id, file: f}
	if err := r.readTrailer(ctx); err != nil {
		f.Close()
		return nil, err
	}
	return r, nil
}

func (r *Reader) readTrailer(ctx context.Context) error {
	end := r.file.Size() - int64(trailerSize)
	if end < 0 {
		return r.damaged("the file is cut short")
	}
	b := make([]byte, trailerSize)
	if err := r.ReadAt(ctx, b, end); err != nil {
		return err
	}
	b, ok := crc.Cut(b)
	rows := int64(binary.BigEndian.Uint32(b[16:]))
	r.rows, r.table = int(rows), end-rows*RowSize
	if !ok || string(b[:8]) != magic || ID(binary.BigEndian.Uint64(b[8:])) != r.id || rows > MaxRows || r.table < 0 {
		return r.damaged("the trailer is damaged or the file is cut short")
	}
	return nil
}

func (r *Reader) damaged(format string, args ...any) error {
	return fail.Verify("%s: %s", r.id.Name(), fmt.Sprintf(format, args...))
}

// ReadAt reads raw bytes of the file.
func (r *Reader) ReadAt(ctx context.Context, p []byte, off int64) error {
	if err := r.file.ReadAt(ctx, p, off); err != nil {
		return fmt.Errorf("%s: %w", r.id.Name(), err)
	}
	return nil
}

// ID returns the pack's ID.
func (r *Reader) ID() ID { return r.id }

// Rows returns the number of rows.
func (r *Reader) Rows() int { return r.rows }

// TableOffset returns where the payloads end.
func (r *Reader) TableOffset() int64 { return r.table }

// Size returns the length of the file.
func (r *Reader) Size() int64 { return r.file.Size() }

// Close releases the file.
func (r *Reader) Close() { r.file.Close() }

// Table reads as many rows as fit in buf, from the ith on, for [Row.Parse].
func (r *Reader) Table(ctx context.Context, i int, buf []byte) ([]byte, error) {
	buf = buf[:max(0, min(len(buf)/RowSize, r.rows-i))*RowSize]
	return buf, r.ReadAt(ctx, buf, r.table+int64(min(i, r.rows))*RowSize)
}

// Find reads the row of a slot into row and returns its position, or -1 if the
// pack does not have it. It needs a buf of at least [RowSize].
func (r *Reader) Find(ctx context.Context, slot uint16, row *Row, buf []byte) (int, error) {
	// Until a pack is thinned, the first probe hits.
	lo, hi := 0, min(int(slot), r.rows-1)
	var damage error
	for i := hi; lo <= hi; {
		b, err := r.Table(ctx, i, buf[:RowSize])
		switch {
		case err != nil:
			return -1, err
		case !row.Parse(b):
			damage = r.damaged("row %d of the table is damaged", i)
			if i > lo {
				i--
				continue
			}
			lo++
		case row.Slot == slot:
			return i, nil
		case row.Slot < slot:
			lo = i + 1
		default:
			hi = i - 1
		}
		i = (lo + hi) / 2
	}
	return -1, damage
}

// Payload reads the payload of row into p, which has its length, and checks it.
func (r *Reader) Payload(ctx context.Context, row *Row, p []byte) error {
	if err := r.ReadAt(ctx, p, int64(row.Offset)); err != nil {
		return err
	}
	if !row.Holds(p) {
		return r.BadPayload(row)
	}
	return nil
}

// BadPayload returns the error for a payload that its row does not hold.
func (r *Reader) BadPayload(row *Row) error {
	return r.damaged("the %d bytes at offset %d fail their checksum", row.Length, row.Offset)
}

// Scan calls fn for each intact row, in order, and returns the number of the
// others. The row is valid until fn returns.
func (r *Reader) Scan(ctx context.Context, fn func(*Row) error) (damaged int, err error) {
	var row Row
	buf := make([]byte, min(r.rows, 1024)*RowSize)
	for i := 0; i < r.rows; {
		if err := ctx.Err(); err != nil {
			return damaged, err
		}
		b, err := r.Table(ctx, i, buf)
		if err != nil {
			return damaged, err
		}
		for ; len(b) > 0; b, i = b[RowSize:], i+1 {
			if !row.Parse(b) {
				damaged++
			} else if err := fn(&row); err != nil {
				return damaged, err
			}
		}
	}
	return damaged, nil
}

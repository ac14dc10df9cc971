package maintain

import (
	"context"
	"errors"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// thin drops the unused rows of a pack in use, if that is worth it. On a full disk any
// unused row is, but there may be no room for the thinner copy. So the space of those
// rows is first given back in place.
func (p *plan) thin(ctx context.Context, id pack.ID) error {
	worthwhile := p.sparse(id) || p.diskFull && p.unusedRows(id) > 0
	if !worthwhile {
		return nil
	}
	var punched int64
	if p.diskFull && p.store.Disk != nil {
		_, holes, err := measure(ctx, p.backend, id, p.used[id])
		if err != nil {
			return err
		}
		if punched, err = p.store.Disk.Punch(id.Name(), holes); err != nil {
			return err
		}
	}
	record, err := p.rewrite(ctx, id, func(r *pack.Reader, row *pack.Row, payload []byte) (bool, error) {
		if !p.used[id].Has(row.Slot) {
			return false, nil
		}
		return true, r.Payload(ctx, row, payload)
	})
	switch {
	case err == nil:
		p.report.freed(p.size(id) - record.Size)
	case !p.diskFull || !errors.Is(err, backend.ErrFull):
		return err
	case punched > 0:
		p.report.freed(punched)
	}
	return nil
}

// measure returns the bytes that the rows in keep take of a pack, with their
// payloads, and the ranges between those payloads.
func measure(ctx context.Context, b backend.Backend, id pack.ID, keep pack.Slots) (size int64, holes []backend.Range, err error) {
	var last pack.Row
	var end, table int64
	err = pack.ScanSlots(ctx, b, id, keep, func(r *pack.Reader, row *pack.Row) error {
		size += pack.RowSize
		if !row.Shares(&last) {
			size += int64(row.Length)
		}
		start := int64(row.Offset)
		if start > end {
			holes = append(holes, backend.Range{Start: end, End: start})
		}
		last, end, table = *row, row.End(), r.TableOffset()
		return nil
	})
	if table > end {
		holes = append(holes, backend.Range{Start: end, End: table})
	}
	return size, holes, err
}

// A filter says whether a row goes into a new pack, and if so fills in its payload.
// It may give the row another slot.
type filter func(r *pack.Reader, row *pack.Row, payload []byte) (keep bool, err error)

// rewrite replaces a pack by a revision with the rows that fill keeps, and adds its
// record to the edit.
func (s session) rewrite(ctx context.Context, id pack.ID, fill filter) (ledger.Pack, error) {
	record, err := writePack(ctx, s.backend, id, backend.Replace, []pack.ID{id}, fill)
	if err == nil {
		s.Edit.SetPack(id, record)
	}
	return record, err
}

// writePack makes a pack of rows from others, and returns its record. It needs the lock.
func writePack(ctx context.Context, b backend.Backend, id pack.ID, mode backend.Mode, from []pack.ID, fill filter) (ledger.Pack, error) {
	up, err := b.Create(ctx, id.Name(), mode)
	if err != nil {
		return ledger.Pack{}, err
	}
	var w pack.Writer
	w.Start(id, up)
	defer w.Abort()
	buf := make([]byte, pack.MaxPayload)
	for _, source := range from {
		if err := copyRows(ctx, b, &w, source, buf, fill); err != nil {
			return ledger.Pack{}, err
		}
	}
	if err := w.Finish(); err != nil {
		return ledger.Pack{}, err
	}
	if err := up.Commit(ctx); err != nil {
		return ledger.Pack{}, err
	}
	return ledger.StatPack(ctx, b, id, w.Rows())
}

func copyRows(ctx context.Context, b backend.Backend, w *pack.Writer, from pack.ID, buf []byte, fill filter) error {
	r, err := pack.Open(ctx, b, from)
	if err != nil {
		return err
	}
	defer r.Close()
	var last pack.Row
	_, err = r.Scan(ctx, func(row *pack.Row) error {
		payload := buf[:row.Length]
		keep, err := fill(r, row, payload)
		if !keep || err != nil {
			return err
		}
		if row.Shares(&last) {
			w.Share(*row)
			return nil
		}
		last = *row
		return w.Add(*row, payload)
	})
	return err
}

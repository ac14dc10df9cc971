package store

import (
	"cmp"
	"context"
	"errors"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// shrink thins a pack in use, if that is worth it. On a full disk any unused row
// is, but there may be no room for the thinner copy. So the space of those rows is
// first given back in place.
func (g *collector) shrink(ctx context.Context, u *update, p *plan, id pack.ID) error {
	unused, _ := p.unusedRows(id)
	if !p.sparse(id) && (!g.diskFull || unused == 0) {
		return nil
	}
	var punched int64
	if g.diskFull && g.disk != nil {
		_, holes, err := g.measure(ctx, id, p.used[id])
		if err != nil {
			return err
		}
		if punched, err = g.disk.Punch(id.Name(), holes); err != nil {
			return err
		}
	}
	record, err := g.rewrite(ctx, id, func(r *pack.Reader, row *pack.Row, payload []byte) (bool, error) {
		if !p.used[id].has(uint32(row.Slot)) {
			return false, nil
		}
		return true, r.Payload(ctx, row, payload)
	})
	switch {
	case err == nil:
		u.edit.SetPack(id, record)
		g.freed(p.files[id].Size - record.Size)
	case !g.diskFull || !errors.Is(err, ErrFull):
		return err
	case punched > 0:
		g.freed(punched)
	}
	return nil
}

// measure returns the bytes that the rows in keep take of a pack, with their
// payloads, and the ranges between those payloads.
func (s *Store) measure(ctx context.Context, id pack.ID, keep slots) (size int64, holes []backend.Range, err error) {
	var last pack.Row
	var end, table int64
	err = s.scanSlots(ctx, id, keep, func(r *pack.Reader, row *pack.Row) error {
		if size += pack.RowSize; !row.Shares(&last) {
			size += int64(row.Length)
		}
		if start := int64(row.Offset); start > end {
			holes = append(holes, backend.Range{Start: end, End: start})
		}
		last, end, table = *row, int64(row.Offset)+int64(row.Length), r.TableOffset()
		return nil
	})
	if table > end {
		holes = append(holes, backend.Range{Start: end, End: table})
	}
	return size, holes, err
}

// A filter says whether a row goes into a new pack, and if so fills in its payload.
type filter func(r *pack.Reader, row *pack.Row, payload []byte) (keep bool, err error)

// rewrite replaces a pack by a revision with the rows that fill keeps. It needs
// the lock.
func (s *Store) rewrite(ctx context.Context, id pack.ID, fill filter) (ledger.Pack, error) {
	return s.writePack(ctx, id, backend.Replace, []pack.ID{id}, fill)
}

// writePack makes a pack of rows from others, and returns its record. Fill may
// give a row another slot. It needs the lock.
func (s *Store) writePack(ctx context.Context, id pack.ID, mode backend.Mode, from []pack.ID, fill filter) (ledger.Pack, error) {
	up, err := s.backend.Create(ctx, id.Name(), mode)
	if err != nil {
		return ledger.Pack{}, err
	}
	defer up.Abort()
	var w pack.Writer
	w.Start(id, up)
	buf := make([]byte, pack.MaxPayload)
	for i := 0; i < len(from) && err == nil; i++ {
		err = s.copyRows(ctx, &w, from[i], buf, fill)
	}
	if err = cmp.Or(w.Wait(), err); err == nil {
		err = w.Finish()
	}
	if err == nil {
		err = up.Commit(ctx)
	}
	if err != nil {
		return ledger.Pack{}, err
	}
	return s.recordOf(ctx, id, w.Rows())
}

func (s *Store) copyRows(ctx context.Context, w *pack.Writer, from pack.ID, buf []byte, fill filter) error {
	r, err := pack.Open(ctx, s.backend, from)
	if err != nil {
		return err
	}
	defer r.Close()
	var last pack.Row
	_, err = r.Scan(ctx, func(row *pack.Row) error {
		payload := buf[:row.Length]
		if keep, err := fill(r, row, payload); !keep || err != nil {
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

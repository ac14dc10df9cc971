package store

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/pack"
)

// GCOptions say what [Store.GC] is to free. The zero value keeps every version.
type GCOptions struct {
	// KeepLast, unless 0, is how many versions of each name to keep.
	KeepLast int
}

// A GCReport says what [Store.GC] freed.
type GCReport struct {
	Versions int   // entries removed
	Packs    int   // packs removed or thinned
	Bytes    int64 // of packs and of unfinished files
}

// GC removes all but the last keepLast versions of each name, or none if
// keepLast is 0. It then removes the packs that no entry uses, thins those that
// are mostly unused, and deletes what killed processes left behind. It does not
// wait for running writers, and spares the packs that they use.
func (s *Store) GC(ctx context.Context, o GCOptions) (report GCReport, err error) {
	keepLast := o.KeepLast
	if keepLast < 0 {
		return report, fail.Invalid("cannot keep the last %d versions; give 1 or more, or 0 for all", keepLast)
	}
	err = s.locked(ctx, func(ctx context.Context) error {
		used, expired, err := s.retain(ctx, keepLast)
		if err != nil {
			return err
		}
		// Writers pin a pack before they create it, so list packs before pins.
		sizes, err := s.packSizes(ctx)
		if err != nil {
			return err
		}
		pinned, err := s.sweep(ctx, &report)
		if err != nil {
			return err
		}
		for id := range pinned {
			delete(sizes, id)
		}
		if err := s.removeEntries(ctx, expired); err != nil {
			return err
		}
		report.Versions = len(expired)
		return s.collect(ctx, used, sizes, &report)
	})
	return report, err
}

// retain returns the slots of the entries to keep, and the files of the others.
func (s *Store) retain(ctx context.Context, keepLast int) (used usage, expired []string, err error) {
	used = usage{}
	var last []*Entry // of the current name
	keep := func() {
		for _, e := range last {
			used.add(e.extents...)
		}
		last = nil
	}
	for e, err := range s.Entries(ctx) {
		if err != nil {
			return nil, nil, fmt.Errorf("cannot tell which packs are in use: %w", err)
		}
		if keepLast == 0 || len(last) > 0 && last[0].Name != e.Name {
			keep()
		}
		if last = append(last, e); keepLast > 0 && len(last) > keepLast {
			expired, last = append(expired, last[0].file()), last[1:]
		}
	}
	keep()
	return used, expired, nil
}

func (s *Store) packSizes(ctx context.Context) (map[pack.ID]int64, error) {
	sizes := map[pack.ID]int64{}
	for file, err := range s.backend.List(ctx, pack.Dir) {
		if err != nil {
			return nil, err
		}
		if id, ok := pack.ParseName(file.Name); ok {
			sizes[id] = file.Size
		}
	}
	return sizes, nil
}

// sweep clears up after dead writers, and returns the packs of live ones.
func (s *Store) sweep(ctx context.Context, report *GCReport) (map[pack.ID]bool, error) {
	freed, leases, err := s.backend.Sweep(ctx)
	report.Bytes += freed
	pinned := map[pack.ID]bool{}
	for _, pins := range leases {
		for ; len(pins) >= 8; pins = pins[8:] {
			pinned[pack.ID(binary.BigEndian.Uint64(pins))] = true
		}
	}
	return pinned, err
}

// collect frees what used does not need of the packs in sizes.
func (s *Store) collect(ctx context.Context, used usage, sizes map[pack.ID]int64, report *GCReport) error {
	// The index lets go of slots before the packs do. If the disk has no room
	// for a new one, there is none until the packs have made some.
	err := s.reindex(ctx, used)
	full := errors.Is(err, ErrFull)
	if full {
		err = s.backend.Remove(ctx, headName)
	}
	if err != nil {
		return err
	}
	defer s.changes.Add(1)
	for id, size := range sizes {
		if used[id] == nil {
			if err := s.backend.Remove(ctx, id.Name()); err != nil {
				return err
			}
			delete(sizes, id)
			report.Packs++
			report.Bytes += size
		}
	}
	if full {
		if err := errors.Join(s.removeRuns(ctx, nil), s.reindex(ctx, used)); err != nil {
			return err
		}
	}
	for id, size := range sizes {
		thinned, err := s.thin(ctx, id, size, used[id])
		if err != nil && !lost(err) { // damage is for Verify to report
			return err
		}
		if err == nil && thinned < size {
			report.Packs++
			report.Bytes += size - thinned
		}
	}
	return s.newEpoch(ctx)
}

// newEpoch makes readers reopen their packs, and so let go of old revisions. It
// needs the lock.
func (s *Store) newEpoch(ctx context.Context) error {
	h, err := s.loadHead(ctx)
	if err != nil {
		return err
	}
	h.epoch = newHead().epoch
	return s.saveHead(ctx, h)
}

// thin rewrites a pack with only the slots in keep if that halves it, and
// returns its size.
func (s *Store) thin(ctx context.Context, id pack.ID, size int64, keep slots) (int64, error) {
	var needed int64
	var last pack.Row
	err := s.scanSlots(ctx, id, keep, func(_ *pack.Reader, row *pack.Row) error {
		if needed += pack.RowSize; !row.Shares(&last) {
			needed += int64(row.Length)
		}
		last = *row
		return nil
	})
	if err != nil || needed > size/2 {
		return size, err
	}
	return s.rewrite(ctx, id, func(r *pack.Reader, row *pack.Row, payload []byte) (bool, error) {
		if !keep.has(uint32(row.Slot)) {
			return false, nil
		}
		return true, r.Payload(ctx, row, payload)
	})
}

// rewrite replaces a pack by a revision with the rows that fill keeps, and
// returns its size. Fill provides their payloads. It needs the lock.
func (s *Store) rewrite(ctx context.Context, id pack.ID, fill func(r *pack.Reader, row *pack.Row, payload []byte) (keep bool, err error)) (int64, error) {
	r, err := pack.Open(ctx, s.backend, id)
	if err != nil {
		return 0, err
	}
	defer r.Close()
	up, err := s.backend.Create(ctx, id.Name(), backend.Replace)
	if err != nil {
		return 0, err
	}
	defer up.Abort()
	var w pack.Writer
	var last pack.Row
	w.Start(id, up)
	buf := make([]byte, pack.MaxPayload)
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
	if err = cmp.Or(w.Wait(), err); err != nil {
		return 0, err
	}
	if err := w.Finish(); err != nil {
		return 0, err
	}
	return w.Size(), up.Commit(ctx)
}

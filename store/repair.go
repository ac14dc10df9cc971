package store

import (
	"context"
	"slices"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/pack"
)

// Damaged reads all of e's packets, and reports whether any of them, or the
// entry itself, is damaged or missing.
func (s *Store) Damaged(ctx context.Context, e *Entry) (bool, error) {
	bad, err := s.damagedPacks(ctx, usageOf(e.extents))
	return e.worn || len(bad) > 0, err
}

// DropDamaged removes e if it is damaged, and reports whether it did. The
// damaged packets go too, or are mended from good copies where other entries
// use them. Call it on older versions once their content is published again.
func (s *Store) DropDamaged(ctx context.Context, e *Entry) (dropped bool, err error) {
	bad, err := s.damagedPacks(ctx, usageOf(e.extents))
	if err != nil || len(bad) == 0 && !e.worn {
		return false, err
	}
	err = s.locked(ctx, func(ctx context.Context) error {
		now, err := s.loadEntry(ctx, e.file())
		if missing(err) || err == nil && !slices.Equal(now.extents, e.extents) {
			return nil // removed or replaced meanwhile
		}
		if err == nil || damaged(err) {
			err = s.removeEntries(ctx, []string{e.file()})
		}
		if err != nil {
			return err
		}
		dropped = true
		return s.scrub(ctx, bad)
	})
	return dropped, err
}

// damagedPacks returns the packs that cannot supply their slots in used.
func (s *Store) damagedPacks(ctx context.Context, used usage) (bad []pack.ID, err error) {
	buf := make([]byte, pack.MaxPayload)
	for id, want := range used.sorted() {
		var checked pack.Row
		err := s.scanSlots(ctx, id, want, func(r *pack.Reader, row *pack.Row) error {
			if row.Shares(&checked) {
				return nil
			}
			checked = *row
			return r.Payload(ctx, row, buf[:row.Length])
		})
		if lost(err) {
			bad = append(bad, id)
		} else if err != nil {
			return nil, err
		}
	}
	return bad, nil
}

// scrub rids packs of their damage where that loses nothing that an entry
// uses. It needs the lock.
func (s *Store) scrub(ctx context.Context, packs []pack.ID) error {
	if len(packs) == 0 {
		return nil
	}
	used, unreadable, err := s.usage(ctx)
	if err != nil || unreadable != nil {
		return err
	}
	pinned, err := s.sweep(ctx, new(GCReport))
	if err != nil {
		return err
	}
	if err := s.reindex(ctx, used); err != nil {
		return err
	}
	v, err := s.openView(ctx, nil)
	if err != nil {
		return err
	}
	defer v.release()
	for _, id := range packs {
		if used[id] == nil && !pinned[id] {
			err = s.backend.Remove(ctx, id.Name())
		} else {
			err = s.scrubPack(ctx, v, id, used[id])
		}
		if err != nil && !lost(err) { // what is beyond repair stays as it is
			return err
		}
	}
	return s.newEpoch(ctx)
}

// scrubPack keeps every good row, so it is safe for a pinned pack too.
func (s *Store) scrubPack(ctx context.Context, v *view, id pack.ID, used slots) error {
	if err := s.scanSlots(ctx, id, used, func(*pack.Reader, *pack.Row) error { return nil }); err != nil {
		return err
	}
	_, err := s.rewrite(ctx, id, func(r *pack.Reader, row *pack.Row, payload []byte) (bool, error) {
		err := r.Payload(ctx, row, payload)
		switch {
		case !damaged(err):
			return true, err
		case !used.has(uint32(row.Slot)):
			return false, nil
		}
		return true, s.otherCopy(ctx, v, row, payload)
	})
	return err
}

// otherCopy fills payload from a good row with the key and checksum of want.
func (s *Store) otherCopy(ctx context.Context, v *view, want *pack.Row, payload []byte) error {
	buf := make([]byte, index.PageSize)
	found, err := v.lookup(ctx, index.Prefix(&want.Key), nil, buf)
	if err != nil {
		return err
	}
	none := fail.Verify("there is no good copy of %s", want.Key)
	for _, rec := range found {
		err := s.withPack(ctx, rec.Pack, func(r *pack.Reader) error {
			var row pack.Row
			if position, err := r.Find(ctx, rec.Slot, &row, buf); err != nil {
				return err
			} else if position < 0 || row.Key != want.Key || row.Length != want.Length || row.Sum != want.Sum {
				return none
			}
			return r.Payload(ctx, &row, payload)
		})
		if !lost(err) {
			return err
		}
	}
	return none
}

// mend repairs those of the problems found for which the store has the means.
func (v *verifier) mend(ctx context.Context) error {
	if len(v.problems) == 0 {
		return nil
	}
	return v.locked(ctx, func(ctx context.Context) error {
		var packs []pack.ID
		for file := range v.problems {
			var err error
			if id, ok := pack.ParseName(file); ok {
				packs = append(packs, id)
			} else if file == formatName {
				err = backend.Save(ctx, v.backend, file, backend.Replace, formatFile(formatVersion))
			} else if strings.HasPrefix(file, catalogueDir+"/") {
				var e *Entry
				if e, err = v.loadEntry(ctx, file); err == nil {
					err = backend.Save(ctx, v.backend, file, backend.Replace, e.marshal())
				}
			}
			if err != nil && !lost(err) {
				return err
			}
		}
		return v.scrub(ctx, packs)
	})
}

package store

import (
	"context"
	"maps"
	"slices"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

// An examiner tells whether packs have what is wanted of them. It takes the
// ledger's word for a pack whose file has not changed since it was known to be
// whole, and reads any other through.
type examiner struct {
	store  *Store
	ledger *ledger.Ledger           // or nil
	files  map[pack.ID]backend.Info // of the packs that exist
	read   map[pack.ID]*finding
}

// A finding is what reading one revision of a pack has shown.
type finding struct {
	file    backend.Info
	good    slots
	rows    int
	damage  error // the first
	punched bool  // some rows have only zeros for a payload
}

func (f *finding) whole() bool { return f.damage == nil && !f.punched }

func (s *Store) newExaminer() *examiner { return &examiner{store: s, read: map[pack.ID]*finding{}} }

// look tells x how things stand now. It keeps the findings that still hold.
func (x *examiner) look(l *ledger.Ledger, files map[pack.ID]backend.Info) {
	x.ledger, x.files = l, files
	maps.DeleteFunc(x.read, func(id pack.ID, f *finding) bool { return f.file != files[id] })
}

// listPacks describes all packs.
func (s *Store) listPacks(ctx context.Context) (map[pack.ID]backend.Info, error) {
	files := map[pack.ID]backend.Info{}
	for file, err := range s.backend.List(ctx, pack.Dir) {
		if err != nil {
			return nil, err
		}
		if id, ok := pack.ParseName(file.Name); ok {
			files[id] = file
		}
	}
	return files, nil
}

// statPacks describes those of some packs that exist.
func (s *Store) statPacks(ctx context.Context, ids ...pack.ID) (map[pack.ID]backend.Info, error) {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = id.Name()
	}
	found, err := s.backend.Stat(ctx, pack.Dir, names)
	files := make(map[pack.ID]backend.Info, len(found))
	for _, file := range found {
		id, _ := pack.ParseName(file.Name) // it is one of names
		files[id] = file
	}
	return files, err
}

// recordOf returns the ledger's record for a pack that has just been written.
func (s *Store) recordOf(ctx context.Context, id pack.ID, rows int) (ledger.Pack, error) {
	files, err := s.statPacks(ctx, id)
	return ledger.Pack{Size: files[id].Size, Stamp: files[id].Stamp, Rows: rows}, err
}

// vouched returns the ledger's record of a pack, if that is of the file as it is.
func (x *examiner) vouched(id pack.ID) (record ledger.Pack, ok bool) {
	if x.ledger != nil {
		record, _ = x.ledger.Pack(id)
	}
	return record, record.Rows > 0 && record.Size == x.files[id].Size && record.Stamp == x.files[id].Stamp
}

// unread returns the packs of used that must be read before they are judged:
// those that the ledger does not vouch for, and any that thorough picks.
func (x *examiner) unread(used usage, thorough func(pack.ID) bool) (ids []pack.ID) {
	for id := range used.sorted() {
		if _, exists := x.files[id]; exists && x.read[id] == nil {
			if _, ok := x.vouched(id); !ok || thorough(id) {
				ids = append(ids, id)
			}
		}
	}
	return ids
}

// readAll reads packs through. It passes over any that has been removed.
func (x *examiner) readAll(ctx context.Context, ids []pack.ID) error {
	// A round trip counts for a tiny pack. A large one is read ahead anyway.
	tiny := func(id pack.ID) bool { return x.files[id].Size < x.store.tinySize() }
	read := func(ctx context.Context, id pack.ID) (*finding, error) { return x.store.readPack(ctx, id, x.files[id]) }
	note := func(f *finding, err error) error {
		id, _ := pack.ParseName(f.file.Name)
		if err == nil {
			x.read[id] = f
		} else if missing(err) {
			delete(x.files, id)
			return nil
		}
		return err
	}
	var small []pack.ID
	for _, id := range ids {
		if tiny(id) {
			small = append(small, id)
		} else if err := note(read(ctx, id)); err != nil {
			return err
		}
	}
	for f, err := range concurrently(ctx, slices.Values(small), read) {
		if ctx.Err() != nil {
			return ctx.Err()
		} else if err := note(f, err); err != nil {
			return err
		}
	}
	return nil
}

// readPack checks every byte of a pack. It returns a finding even with an error.
func (s *Store) readPack(ctx context.Context, id pack.ID, file backend.Info) (*finding, error) {
	f := &finding{file: file}
	err := s.withPack(ctx, id, func(r *pack.Reader) error {
		*f = finding{file: file, rows: r.Rows()}
		var checked pack.Row
		window := r.NewWindow()
		badRows, err := r.Scan(ctx, func(row *pack.Row) error {
			if !row.Shares(&checked) {
				buf, err := window.Bytes(ctx, row)
				if err != nil {
					return f.noteDamage(err)
				}
				if !row.Holds(buf) {
					if slices.Max(buf) == 0 {
						f.punched = true
						return nil
					}
					return f.noteDamage(r.BadPayload(row))
				}
			}
			checked, f.good = *row, f.good.with(uint32(row.Slot))
			return nil
		})
		if err == nil && badRows > 0 {
			return fail.Verify("%s: %d of the table's rows fail their checksum", id.Name(), badRows)
		}
		return err
	})
	return f, f.noteDamage(err)
}

// noteDamage returns err unless it is about the pack's content.
func (f *finding) noteDamage(err error) error {
	if !damaged(err) {
		return err
	}
	if f.damage == nil {
		f.damage = err
	}
	return nil
}

// lacks says why a pack cannot supply some slots, or returns nil if it can. What
// unread returned must have been read.
func (x *examiner) lacks(id pack.ID, want slots) error {
	_, exists := x.files[id]
	switch f := x.read[id]; {
	case !exists:
		return missingFile(id.Name())
	case f == nil || f.good.covers(want):
		return nil
	case f.damage != nil:
		return f.damage
	}
	return fail.Verify("%s: packets are missing from the file", id.Name())
}

// changedRecords returns new records for those packs in used that have been read and
// were not as the ledger says. A damaged pack gets the record of one in doubt, so
// that whoever examines it next reads it too.
func (x *examiner) changedRecords(used usage) map[pack.ID]ledger.Pack {
	records := map[pack.ID]ledger.Pack{}
	for id, want := range used {
		f := x.read[id]
		if f == nil {
			continue
		}
		var record, was ledger.Pack
		if f.whole() && f.good.covers(want) {
			record = ledger.Pack{Size: f.file.Size, Stamp: f.file.Stamp, Rows: f.rows}
		}
		if x.ledger != nil {
			was, _ = x.ledger.Pack(id)
		}
		if record != was {
			records[id] = record
		}
	}
	return records
}

// setPacks adds records to the update's edit.
func (u *update) setPacks(records map[pack.ID]ledger.Pack) {
	for id, record := range records {
		u.edit.SetPack(id, record)
	}
}

// An examination is what an examiner has found of some versions.
type examination struct {
	*census
	used usage
	lost map[*member][]loss
}

// examine looks at versions, and at no other files than theirs.
func (x *examiner) examine(ctx context.Context, l *ledger.Ledger, depth Depth, refs []Ref) (*examination, error) {
	c, err := x.store.censusOf(ctx, refs...)
	if err != nil {
		return nil, err
	}
	return x.examineCensus(ctx, l, depth, c)
}

func (x *examiner) examineCensus(ctx context.Context, l *ledger.Ledger, depth Depth, c *census) (*examination, error) {
	used := c.usage(c.members)
	files, err := x.store.statPacks(ctx, slices.Collect(maps.Keys(used))...)
	if err != nil {
		return nil, err
	}
	x.look(l, files)
	if err := x.readAll(ctx, x.unread(used, func(pack.ID) bool { return depth == Thorough })); err != nil {
		return nil, err
	}
	return &examination{c, used, c.losses(c.members, x.lacks)}, nil
}

// damaged returns the versions that have lost something, if only a spare copy.
func (r *examination) damaged() (versions []uint64) {
	for _, m := range r.members {
		if r.lost[m] != nil || r.isWorn(m) {
			versions = append(versions, m.Version)
		}
	}
	return versions
}

// badPacks returns the packs that were read and found damaged.
func (x *examiner) badPacks() (ids []pack.ID) {
	for id, f := range x.read {
		if f.damage != nil {
			ids = append(ids, id)
		}
	}
	return ids
}

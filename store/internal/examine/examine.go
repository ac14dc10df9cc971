// Package examine tells whether packs have the rows that versions need of them.
package examine

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
	"github.com/flic-icn/flic/store/internal/parallel"
)

// An Examiner takes the ledger's word for a pack whose file has not changed since it
// was known to be whole, and reads any other through. It is for one goroutine.
type Examiner struct {
	Files pack.Files // of the packs that exist

	store    *core.Store
	ledger   *ledger.Ledger // or nil
	findings map[pack.ID]*finding
}

// A finding is what reading one revision of a pack has shown.
type finding struct {
	file    backend.Info
	good    pack.Slots
	rows    int
	damage  error // the first
	punched bool  // some rows have only zeros for a payload
}

func (f *finding) whole() bool { return f.damage == nil && !f.punched }

// New returns an Examiner that has looked at nothing.
func New(s *core.Store) *Examiner { return &Examiner{store: s, findings: map[pack.ID]*finding{}} }

// Look tells x how things stand now. It keeps the findings that still hold. The ledger
// may be nil.
func (x *Examiner) Look(l *ledger.Ledger, files pack.Files) {
	x.ledger, x.Files = l, files
	maps.DeleteFunc(x.findings, func(id pack.ID, f *finding) bool { return f.file != files[id] })
}

// record returns the ledger's record of a pack, or the zero one.
func (x *Examiner) record(id pack.ID) (record ledger.Pack) {
	if x.ledger != nil {
		record, _ = x.ledger.Pack(id)
	}
	return record
}

// vouchedFor reports whether the ledger knows a pack's file, as it is, to be whole.
func (x *Examiner) vouchedFor(id pack.ID) bool {
	record, file := x.record(id), x.Files[id]
	return record.Rows > 0 && record.Size == file.Size && record.Stamp == file.Stamp
}

// Rows returns how many rows a pack has, or 0 if that would take reading it.
func (x *Examiner) Rows(id pack.ID) int {
	switch {
	case x.findings[id] != nil:
		return x.findings[id].rows
	case x.vouchedFor(id):
		return x.record(id).Rows
	}
	return 0
}

// Flawed reports whether a pack was read, and found damaged or with holes.
func (x *Examiner) Flawed(id pack.ID) bool { return x.findings[id] != nil && !x.findings[id].whole() }

// Damage returns, by pack, the damage that reading has found.
func (x *Examiner) Damage() map[pack.ID]error {
	damage := map[pack.ID]error{}
	for id, f := range x.findings {
		if f.damage != nil {
			damage[id] = f.damage
		}
	}
	return damage
}

// ForgetDamage has the damaged packs read again, as after a repair.
func (x *Examiner) ForgetDamage() {
	maps.DeleteFunc(x.findings, func(_ pack.ID, f *finding) bool { return f.damage != nil })
}

// Unread returns those of some packs that must be read before they are judged: any
// that the ledger does not vouch for, and any that distrust picks.
func (x *Examiner) Unread(ids []pack.ID, distrust func(pack.ID) bool) (unread []pack.ID) {
	for _, id := range ids {
		_, exists := x.Files[id]
		if exists && x.findings[id] == nil && (!x.vouchedFor(id) || distrust(id)) {
			unread = append(unread, id)
		}
	}
	return unread
}

// ReadAll reads every pack that has not been read.
func (x *Examiner) ReadAll(ctx context.Context) error {
	return x.Read(ctx, x.Unread(slices.Sorted(maps.Keys(x.Files)), func(pack.ID) bool { return true }))
}

// Read reads packs through. It passes over any that has been removed.
func (x *Examiner) Read(ctx context.Context, ids []pack.ID) error {
	// Tiny packs are read several at once, as a round trip is most of their cost.
	var batches [][]pack.ID
	var tiny []pack.ID
	for _, id := range ids {
		if x.Files[id].Size < x.store.TinySize() {
			tiny = append(tiny, id)
		} else {
			batches = append(batches, []pack.ID{id})
		}
	}
	for _, batch := range append(batches, tiny) {
		findings, err := parallel.Collect(ctx, slices.Values(batch), x.readPack)
		if err != nil {
			return err
		}
		for i, id := range batch {
			if findings[i] != nil {
				x.findings[id] = findings[i]
			} else {
				delete(x.Files, id)
			}
		}
	}
	return nil
}

// readPack checks every byte of a pack. It returns nil if there is no such pack.
func (x *Examiner) readPack(ctx context.Context, id pack.ID) (*finding, error) {
	f := &finding{file: x.Files[id]}
	err := pack.With(ctx, x.store.Backend, id, func(r *pack.Reader) error {
		*f = finding{file: f.file, rows: r.Rows()}
		return f.scan(ctx, r)
	})
	if backend.Missing(err) {
		return nil, nil
	}
	return f, f.recordDamage(err)
}

func (f *finding) scan(ctx context.Context, r *pack.Reader) error {
	var checked pack.Row
	window := r.NewWindow()
	badRows, err := r.Scan(ctx, func(row *pack.Row) error {
		if !row.Shares(&checked) {
			payload, err := window.Bytes(ctx, row)
			if err != nil {
				return f.recordDamage(err)
			}
			if !row.Holds(payload) {
				if slices.Max(payload) == 0 {
					f.punched = true
					return nil
				}
				return f.recordDamage(r.BadPayload(row))
			}
		}
		checked = *row
		f.good = f.good.With(row.Slot)
		return nil
	})
	if err == nil && badRows > 0 {
		return fail.Verify("%s: %d of the table's rows fail their checksum", r.ID().Name(), badRows)
	}
	return err
}

// recordDamage returns err unless it is about the pack's content.
func (f *finding) recordDamage(err error) error {
	if !backend.Damaged(err) {
		return err
	}
	f.damage = cmp.Or(f.damage, err)
	return nil
}

// Lacks says why a pack cannot supply some slots, or returns nil if it can. What
// Unread returned must have been read.
func (x *Examiner) Lacks(id pack.ID, want pack.Slots) error {
	_, exists := x.Files[id]
	f := x.findings[id]
	switch {
	case !exists:
		return backend.MissingFile(id.Name())
	case f == nil || f.good.Covers(want):
		return nil
	case f.damage != nil:
		return f.damage
	}
	return fail.Verify("%s: packets are missing from the file", id.Name())
}

// ChangedRecords returns new records for those packs in used that have been read and
// were not as the ledger says. A damaged pack gets the record of one in doubt, so
// that whoever examines it next reads it too.
func (x *Examiner) ChangedRecords(used pack.Usage) map[pack.ID]ledger.Pack {
	records := map[pack.ID]ledger.Pack{}
	for id, want := range used {
		f := x.findings[id]
		if f == nil {
			continue
		}
		var record ledger.Pack
		if f.whole() && f.good.Covers(want) {
			record = ledger.Pack{Size: f.file.Size, Stamp: f.file.Stamp, Rows: f.rows}
		}
		if record != x.record(id) {
			records[id] = record
		}
	}
	return records
}

// A Depth says how hard to look for damage.
type Depth int

// Package store says what each finds.
const (
	Quick Depth = iota
	Thorough
)

// Examine looks at the packs in used, and at no others, so that Lacks can judge them.
// The ledger may be nil.
func (x *Examiner) Examine(ctx context.Context, l *ledger.Ledger, used pack.Usage, depth Depth) error {
	files, err := pack.Stat(ctx, x.store.Backend, used.Packs()...)
	if err != nil {
		return err
	}
	x.Look(l, files)
	return x.Read(ctx, x.Unread(used.Packs(), func(pack.ID) bool { return depth == Thorough }))
}

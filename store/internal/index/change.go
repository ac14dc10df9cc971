package index

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/pack"
)

// Everything in this file that changes the index needs the store's lock.

// AddRows adds the rows of used, as far as they can be read from the packs of a store,
// and returns what it found lost.
func (b *Builder) AddRows(ctx context.Context, store backend.Backend, used pack.Usage) (loss, err error) {
	for _, id := range used.Packs() {
		err := pack.ScanSlots(ctx, store, id, used[id], func(_ *pack.Reader, row *pack.Row) error {
			return b.Add(ctx, Record{Prefix: Prefix(&row.Key), Pack: id, Slot: row.Slot})
		})
		if backend.Lost(err) {
			loss = err
		} else if err != nil {
			return nil, err
		}
	}
	return loss, nil
}

// Rebuild replaces the index by one with a run for each of parts, and so begins a new
// epoch. Newest is an ID that writers must exceed.
func Rebuild(ctx context.Context, b backend.Backend, newest pack.ID, parts ...pack.Usage) error {
	scratch, done := b.Scratch()
	defer done()
	h := Head{Epoch: rand.Uint64(), Newest: newest}
	for _, used := range parts {
		if err := h.addRun(ctx, b, used, scratch, b); err != nil {
			return err
		}
	}
	if err := SaveHead(ctx, b, h); err != nil {
		return err
	}
	return removeRunsBut(ctx, b, h.runFiles())
}

// addRun writes a run of the rows in used, if there are any, and lists it in h.
func (h *Head) addRun(ctx context.Context, store backend.Backend, used pack.Usage, scratch *backend.Dir, to backend.Creator) error {
	if len(used) == 0 {
		return nil
	}
	rows := NewBuilder(scratch)
	defer rows.Close()
	loss, err := rows.AddRows(ctx, store, used)
	if err != nil {
		return err
	}
	id := rand.Uint64()
	h.Runs = append(h.Runs, id)
	h.Newest = max(h.Newest, used.Newest())
	h.Partial = h.Partial || loss != nil
	_, err = Write(ctx, to, RunFile(id), rows.Sources()...)
	return err
}

// Extend adds records to the index, of which v must be the newest revision, and returns
// its growth in bytes. Newest is the greatest pack among them.
func (v *View) Extend(ctx context.Context, b backend.Backend, added *Builder, newest pack.ID) (grown int64, err error) {
	h := v.Head
	h.Newest = max(h.Newest, newest)
	h.Pending = true
	sources := added.Sources()
	records := count(sources)
	if records == 0 {
		return 0, SaveHead(ctx, b, h)
	}
	// The new run takes in each that is not several times as large, so the number of
	// runs is logarithmic.
	keep := len(v.runs)
	for keep > 0 && v.runs[keep-1].Len() < max(4*records, 512) {
		keep--
		run := v.runs[keep].Run
		sources = append(sources, run)
		records += run.Len()
		grown -= run.file.Size()
	}
	id := rand.Uint64()
	size, err := Write(ctx, b, RunFile(id), sources...)
	if err != nil {
		return 0, errors.Join(err, b.Remove(ctx, RunFile(id)))
	}
	h.Runs = append(slices.Clone(v.Runs[:keep]), id)
	if err := SaveHead(ctx, b, h); err != nil {
		return 0, err
	}
	for _, merged := range v.Runs[keep:] {
		_ = b.Remove(ctx, RunFile(merged)) // else Sweep does
	}
	return max(0, grown+size), nil
}

// NewEpoch makes readers reopen their packs, and writers check the rows that they
// have reused. A head that is lost does the same.
func NewEpoch(ctx context.Context, b backend.Backend) error {
	h, err := LoadHead(ctx, b)
	if err != nil {
		return backend.IgnoreLoss(err)
	}
	h.Epoch = rand.Uint64()
	return SaveHead(ctx, b, h)
}

// Sweep deletes the runs that killed processes left.
func Sweep(ctx context.Context, b backend.Backend) error {
	h, err := LoadHead(ctx, b)
	if err != nil {
		return backend.IgnoreLoss(err)
	}
	strays, err := runsBut(ctx, b, h.runFiles())
	if len(strays) == 0 {
		return err
	}
	// A new revision voids any that is still on its way to a server, and names one of those.
	if err := SaveHead(ctx, b, h); err != nil && !errors.Is(err, backend.ErrFull) {
		return err
	}
	return removeRunsBut(ctx, b, h.runFiles())
}

// Drop deletes the index, to make room.
func Drop(ctx context.Context, b backend.Backend) error {
	if err := b.Remove(ctx, HeadFile); err != nil {
		return err
	}
	return removeRunsBut(ctx, b, nil)
}

func removeRunsBut(ctx context.Context, b backend.Backend, keep []string) error {
	others, err := runsBut(ctx, b, keep)
	for _, name := range others {
		if err := b.Remove(ctx, name); err != nil {
			return err
		}
	}
	return err
}

// runsBut returns the files of the runs that are not in keep.
func runsBut(ctx context.Context, b backend.Backend, keep []string) (others []string, _ error) {
	for file, err := range b.List(ctx, Dir) {
		if err != nil {
			return nil, err
		}
		if backend.IsNumbered(file.Name) && !slices.Contains(keep, file.Name) {
			others = append(others, file.Name)
		}
	}
	return others, nil
}

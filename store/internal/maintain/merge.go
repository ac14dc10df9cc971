package maintain

import (
	"context"
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
	"github.com/flic-icn/flic/store/internal/parallel"
)

// minMerge is the fewest packs that are worth rewriting their entries for.
const minMerge = 16

// findTiny picks the packs to merge. It leaves out any that is newer than a pack
// which is still being published, since that may yet override an alias.
// It picks none while an entry is worn: the copy that a backup has names them.
func (p *plan) findTiny() {
	if !p.soundIndex || slices.ContainsFunc(p.kept.Members, p.kept.IsWorn) {
		return
	}
	limit := pack.ID(math.MaxUint64)
	for id := range p.pinned {
		if p.used[id] == nil {
			limit = min(limit, id)
		}
	}
	for _, id := range p.used.Packs() {
		file, exists := p.examiner.Files[id]
		if exists && file.Size < p.store.TinySize() && !p.pinned[id] && id < limit {
			p.tiny = append(p.tiny, id)
		}
	}
	if len(p.tiny) < minMerge {
		p.tiny = nil
	}
}

// mergeGroups divides the tiny packs into groups that each fill one pack at most,
// oldest first within a group.
//
// A merged pack takes its place in the order of packs just after the newest of
// its group. So a pack joins only if no pack outside overrides one of its aliases.
func (p *plan) mergeGroups(ctx context.Context) (groups [][]pack.ID, err error) {
	if len(p.tiny) == 0 {
		return nil, nil
	}
	v, err := index.OpenView(ctx, p.backend, nil)
	if err != nil {
		return nil, backend.IgnoreLoss(err) // the index is about to be rebuilt
	}
	defer v.Release()
	overriders, err := parallel.Collect(ctx, slices.Values(p.tiny), func(ctx context.Context, id pack.ID) ([]pack.ID, error) {
		return p.overridersOf(ctx, v, id)
	})
	if err != nil {
		return nil, backend.IgnoreLoss(err)
	}
	group, size, rows := map[pack.ID]bool{}, int64(0), 0
	endGroup := func() {
		if len(group) >= minMerge/2 {
			groups = append(groups, slices.Sorted(maps.Keys(group)))
		}
		group, size, rows = map[pack.ID]bool{}, 0, 0
	}
	outside := func(id pack.ID) bool { return !group[id] }
	for i, id := range slices.Backward(p.tiny) {
		if size+p.size(id) > p.store.PackSize || rows+p.used[id].Count() > pack.MaxRows {
			endGroup()
		}
		if len(group) > 0 && slices.ContainsFunc(overriders[i], outside) {
			continue
		}
		group[id] = true
		size += p.size(id)
		rows += p.used[id].Count()
	}
	endGroup()
	return groups, nil
}

// overridersOf returns the newer packs that also have one of a pack's aliases.
func (p *plan) overridersOf(ctx context.Context, v *index.View, id pack.ID) (newer []pack.ID, err error) {
	buf := make([]byte, index.PageSize)
	err = pack.ScanSlots(ctx, p.backend, id, p.used[id], func(_ *pack.Reader, row *pack.Row) error {
		if row.Kind == pack.Packet {
			return nil
		}
		found, err := v.Lookup(ctx, index.Prefix(&row.Key), nil, buf)
		for _, rec := range found {
			if rec.Pack > id && p.used[rec.Pack].Has(rec.Slot) {
				newer = append(newer, rec.Pack)
			}
		}
		return err
	})
	return newer, err
}

// moves says where the used rows of some packs have gone.
type moves map[pack.ID]move

// A move puts the used rows of a pack in another, in order, from its slot first on.
type move struct {
	to    pack.ID
	first uint32
	used  pack.Slots
}

func (m move) slot(old uint32) uint32 { return m.first + uint32(m.used.Below(old)) }

// touch reports whether any of some extents has moved.
func (ms moves) touch(extents []pack.Extent) bool {
	return slices.ContainsFunc(extents, func(x pack.Extent) bool { return ms[x.Pack].to != 0 })
}

// apply returns extents as they are after the moves.
func (ms moves) apply(extents []pack.Extent) []pack.Extent {
	now := pack.Usage{}
	for _, x := range extents {
		if m, ok := ms[x.Pack]; ok {
			x.Pack, x.First = m.to, m.slot(x.First)
		}
		now.Add(x)
	}
	return now.Extents()
}

// mergeTiny copies tiny packs into larger ones, points the catalogue at those,
// and leaves the tiny ones in the plan as unused. Until they are deleted both
// copies are there and in use, so a crash may leave each entry with either.
func (p *plan) mergeTiny(ctx context.Context) error {
	groups, err := p.mergeGroups(ctx)
	if err != nil || len(groups) == 0 {
		return err
	}
	moved, merged := moves{}, pack.Usage{}
	var written int64
	for _, group := range groups {
		to, ok := p.idAfter(group[len(group)-1])
		if !ok {
			continue
		}
		record, err := p.merge(ctx, to, group, moved)
		if err != nil {
			return err
		}
		p.Edit.SetPack(to, record)
		merged.Add(pack.Extent{Pack: to, Count: uint32(record.Rows)})
		written += record.Size
	}
	if err := p.addToIndex(ctx, merged); err != nil {
		return err
	}
	p.Edit.AddUsage(p.Ledger, merged)
	p.Edit.Set(ledger.Garbage, true)
	if err := p.Save(ctx); err != nil {
		return err
	}
	if err := p.redirect(ctx, moved); err != nil {
		return err
	}
	for id := range moved {
		delete(p.used, id)
		p.unused = append(p.unused, id)
	}
	p.used.Merge(merged)
	p.report.Bytes -= written
	return nil
}

// idAfter returns an ID that comes directly after last in the order of packs, if it finds one.
func (p *plan) idAfter(last pack.ID) (next pack.ID, ok bool) {
	next = last + 1 + rand.N[pack.ID](pack.IDGap/64)
	for id := range p.examiner.Files {
		if last < id && id <= next {
			return 0, false
		}
	}
	return next, true
}

// merge writes the used rows of group as the pack to, and adds to moved.
func (p *plan) merge(ctx context.Context, to pack.ID, group []pack.ID, moved moves) (ledger.Pack, error) {
	var rows uint32
	for _, id := range group {
		moved[id] = move{to, rows, p.used[id]}
		rows += uint32(p.used[id].Count())
	}
	record, err := writePack(ctx, p.backend, to, 0, group, func(r *pack.Reader, row *pack.Row, payload []byte) (bool, error) {
		m := moved[r.ID()]
		if !m.used.Has(row.Slot) {
			return false, nil
		}
		row.Slot = uint16(m.slot(uint32(row.Slot)))
		return true, r.Payload(ctx, row, payload)
	})
	if err == nil && record.Rows != int(rows) {
		err = fail.Verify("rows were lost from tiny packs while they were being merged")
	}
	return record, err
}

// addToIndex adds rows that are stored already.
func (s session) addToIndex(ctx context.Context, rows pack.Usage) error {
	scratch, done := s.backend.Scratch()
	defer done()
	added := index.NewBuilder(scratch)
	defer added.Close()
	if err := errors.Join(added.AddRows(ctx, s.backend, rows)); err != nil {
		return err
	}
	v, err := s.store.SoundView(ctx, nil)
	if err != nil {
		return err
	}
	defer v.Release()
	_, err = v.Extend(ctx, s.backend, added, rows.Newest())
	return err
}

// redirect rewrites the lists and entries that name a pack which has moved.
func (p *plan) redirect(ctx context.Context, moved moves) error {
	err := parallel.Each(ctx, maps.Keys(p.kept.ListIDs()), func(ctx context.Context, id catalogue.ListID) error {
		extents := p.kept.Lists[id].Extents
		if !moved.touch(extents) {
			return nil
		}
		list := catalogue.List{ID: id, Extents: moved.apply(extents)}
		_, err := list.Save(ctx, p.backend)
		return err
	})
	if err != nil {
		return err
	}
	return parallel.Each(ctx, slices.Values(p.kept.Members), func(ctx context.Context, m *catalogue.Member) error {
		if !moved.touch(m.Extents) {
			return nil
		}
		return catalogue.Rewrite(ctx, p.backend, catalogue.File(m.Ref), moved.apply)
	})
}

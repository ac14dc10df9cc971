package store

import (
	"context"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
)

const (
	// minMerge is the fewest packs that are worth rewriting their entries for.
	minMerge = 16
	// idGap is how far a writer keeps a pack's ID from those before it, so that
	// a merged pack can have one in between.
	idGap = 1 << 16
)

// tinySize is the size below which packs are merged.
func (s *Store) tinySize() int64 { return s.packSize / 32 }

// findTiny picks the packs to merge. It leaves out any that is newer than a pack
// which is still being published, since that may yet override an alias.
// It picks none while an entry is worn: the copy that a backup has names them.
func (p *plan) findTiny() {
	if slices.ContainsFunc(p.kept, p.isWorn) {
		return
	}
	limit := pack.ID(math.MaxUint64)
	for id := range p.pinned {
		if p.used[id] == nil {
			limit = min(limit, id)
		}
	}
	for id := range p.used.sorted() {
		if file, ok := p.files[id]; ok && file.Size < p.store.tinySize() && !p.pinned[id] && id < limit {
			p.tiny = append(p.tiny, id)
		}
	}
	if len(p.tiny) < minMerge || !p.soundIndex {
		p.tiny = nil
	}
}

// mergeGroups divides the tiny packs into groups that each fill one pack at most,
// oldest first within a group.
//
// A merged pack takes its place in the order of packs just after the newest of
// its group. So a pack joins only if no pack outside overrides one of its aliases.
func (g *collector) mergeGroups(ctx context.Context, p *plan) (groups [][]pack.ID, err error) {
	if len(p.tiny) == 0 {
		return nil, nil
	}
	v, err := g.openView(ctx, nil)
	if err != nil {
		return nil, ignoreLoss(err) // the index is about to be rebuilt
	}
	defer v.release()
	group, size, rows := map[pack.ID]bool{}, int64(0), 0
	endGroup := func() {
		if len(group) >= minMerge/2 {
			groups = append(groups, slices.Sorted(maps.Keys(group)))
		}
		group, size, rows = map[pack.ID]bool{}, 0, 0
	}
	slices.Reverse(p.tiny)
	defer slices.Reverse(p.tiny)
	for o, err := range concurrently(ctx, slices.Values(p.tiny), func(ctx context.Context, id pack.ID) (overriders, error) {
		return g.overridersOf(ctx, v, id, p.used)
	}) {
		if err != nil {
			return nil, ignoreLoss(err)
		}
		if size+p.files[o.of].Size > g.packSize || rows+p.used[o.of].count() > pack.MaxRows {
			endGroup()
		}
		if len(group) > 0 && slices.ContainsFunc(o.packs, func(id pack.ID) bool { return !group[id] }) {
			continue
		}
		group[o.of], size, rows = true, size+p.files[o.of].Size, rows+p.used[o.of].count()
	}
	endGroup()
	return groups, nil
}

// overriders are the newer packs that have an alias of a pack too.
type overriders struct {
	of    pack.ID
	packs []pack.ID
}

func (s *Store) overridersOf(ctx context.Context, v *view, id pack.ID, used usage) (overriders, error) {
	o := overriders{of: id}
	buf := make([]byte, index.PageSize)
	err := s.scanSlots(ctx, id, used[id], func(_ *pack.Reader, row *pack.Row) error {
		if row.Kind == pack.Packet {
			return nil
		}
		found, err := v.lookup(ctx, index.Prefix(&row.Key), nil, buf)
		for _, rec := range found {
			if rec.Pack > id && used[rec.Pack].has(uint32(rec.Slot)) {
				o.packs = append(o.packs, rec.Pack)
			}
		}
		return err
	})
	return o, err
}

// A move says where the used rows of a pack have gone: in order, from first on.
type move struct {
	to    pack.ID
	first uint32
	used  slots
}

// mergeTiny copies tiny packs into larger ones, points the catalogue at those,
// and leaves the tiny ones in the plan as unused. Until they are deleted both
// copies are there and in the index, so a crash may leave each entry with either.
func (g *collector) mergeTiny(ctx context.Context, u *update, p *plan) error {
	groups, err := g.mergeGroups(ctx, p)
	if err != nil || len(groups) == 0 {
		return err
	}
	moves, merged := map[pack.ID]move{}, usage{}
	records := map[pack.ID]ledger.Pack{}
	for _, group := range groups {
		to := group[len(group)-1] + 1 + rand.N[pack.ID](idGap/64)
		if overtakes(p.files, group[len(group)-1], to) {
			continue
		}
		if records[to], err = g.merge(ctx, to, group, p.used, moves); err != nil {
			return err
		}
		merged.add(extent{to, 0, uint32(records[to].Rows)})
	}
	if err := g.addToIndex(ctx, merged); err != nil {
		return err
	}
	u.setPacks(records)
	u.edit.Set(ledger.Garbage, true)
	if err := u.save(ctx); err != nil {
		return err
	}
	if err := g.redirect(ctx, p, moves); err != nil {
		return err
	}
	for id := range moves {
		delete(p.used, id)
		p.unused = append(p.unused, id)
	}
	p.used.merge(merged)
	for _, record := range records {
		g.report.Bytes -= record.Size
	}
	return nil
}

// overtakes reports whether some pack has an ID above from, up to to.
func overtakes(files map[pack.ID]backend.Info, from, to pack.ID) bool {
	for id := range files {
		if from < id && id <= to {
			return true
		}
	}
	return false
}

// merge writes the used rows of group as the pack to, and adds to moves.
func (s *Store) merge(ctx context.Context, to pack.ID, group []pack.ID, used usage, moves map[pack.ID]move) (ledger.Pack, error) {
	var first uint32
	for _, id := range group {
		moves[id] = move{to, first, used[id]}
		first += uint32(used[id].count())
	}
	record, err := s.writePack(ctx, to, 0, group, func(r *pack.Reader, row *pack.Row, payload []byte) (bool, error) {
		m := moves[r.ID()]
		if !m.used.has(uint32(row.Slot)) {
			return false, nil
		}
		row.Slot = uint16(m.slot(uint32(row.Slot)))
		return true, r.Payload(ctx, row, payload)
	})
	if err == nil && record.Rows != int(first) {
		err = fail.Verify("rows were lost from tiny packs while they were being merged")
	}
	return record, err
}

func (m move) slot(old uint32) uint32 { return m.first + uint32(m.used.below(old)) }

// moved returns extents as they are after moves, and whether that differs.
func moved(extents []extent, moves map[pack.ID]move) (_ []extent, changed bool) {
	now := usage{}
	for _, x := range extents {
		if m, ok := moves[x.pack]; ok {
			x.pack, x.first, changed = m.to, m.slot(x.first), true
		}
		now.add(x)
	}
	return now.extents(), changed
}

// redirect rewrites the lists and entries that name a pack in moves.
func (s *Store) redirect(ctx context.Context, p *plan, moves map[pack.ID]move) error {
	err := forEach(ctx, maps.Keys(listsOf(p.kept)), func(ctx context.Context, id listID) error {
		if extents, changed := moved(p.lists[id].extents, moves); changed {
			return s.saveList(ctx, &list{id: id, extents: extents})
		}
		return nil
	})
	if err != nil {
		return err
	}
	return forEach(ctx, slices.Values(p.kept), func(ctx context.Context, m *member) error {
		if extents, changed := moved(m.extents, moves); changed {
			return s.rewriteEntry(ctx, m.Ref, extents)
		}
		return nil
	})
}

// rewriteEntry gives an entry other extents. It needs the lock.
func (s *Store) rewriteEntry(ctx context.Context, r Ref, extents []extent) error {
	e, err := s.loadEntry(ctx, entryFile(r))
	if err != nil {
		return err
	}
	e.extents = extents
	return backend.Save(ctx, s.backend, e.file(), backend.Replace, e.marshal())
}

package store

import (
	"encoding/binary"
	"iter"
	"maps"
	"math/bits"
	"slices"
	"sort"

	"github.com/flic-icn/flic/store/internal/field"
	"github.com/flic-icn/flic/store/internal/pack"
)

// An extent is consecutive slots of one pack.
type extent struct {
	pack         pack.ID
	first, count uint32
}

// slots is a set of the slots of one pack, a bit for each.
type slots []uint64

func (s slots) has(slot uint32) bool { return int(slot/64) < len(s) && s[slot/64]>>(slot%64)&1 != 0 }

func (s slots) with(slot uint32) slots {
	for int(slot/64) >= len(s) {
		s = append(s, 0)
	}
	s[slot/64] |= 1 << (slot % 64)
	return s
}

// covers reports whether s has every slot of other.
func (s slots) covers(other slots) bool {
	for i, word := range other {
		if word != 0 && (i >= len(s) || word&^s[i] != 0) {
			return false
		}
	}
	return true
}

// meets reports whether s has any slot of other.
func (s slots) meets(other slots) bool {
	for i := range min(len(s), len(other)) {
		if s[i]&other[i] != 0 {
			return true
		}
	}
	return false
}

// below counts the slots of s that are less than slot.
func (s slots) below(slot uint32) (n int) {
	for i, word := range s[:min(len(s), int(slot/64)+1)] {
		if i == int(slot/64) {
			word &= 1<<(slot%64) - 1
		}
		n += bits.OnesCount64(word)
	}
	return n
}

func (s slots) count() int { return s.below(pack.MaxRows) }

// A usage is a set of slots in any number of packs.
type usage map[pack.ID]slots

func usageOf(extents []extent) usage {
	u := usage{}
	u.add(extents...)
	return u
}

func (u usage) add(extents ...extent) {
	for _, x := range extents {
		s := u[x.pack]
		for i := range x.count {
			s = s.with(x.first + i)
		}
		u[x.pack] = s
	}
}

// merge adds the slots of other.
func (u usage) merge(other usage) {
	for id, more := range other {
		s := append(u[id], make(slots, max(0, len(more)-len(u[id])))...)
		for i, word := range more {
			s[i] |= word
		}
		u[id] = s
	}
}

// without returns the slots of u that other lacks.
func (u usage) without(other usage) usage {
	rest := usage{}
	for id, s := range u {
		if drop := other[id]; !drop.covers(s) {
			rest[id] = slices.Clone(s)
			for i := range min(len(s), len(drop)) {
				rest[id][i] &^= drop[i]
			}
		}
	}
	return rest
}

// newest returns the greatest ID, or 0.
func (u usage) newest() (newest pack.ID) {
	for id := range u {
		newest = max(newest, id)
	}
	return newest
}

// sorted yields the packs from the oldest on.
func (u usage) sorted() iter.Seq2[pack.ID, slots] {
	return func(yield func(pack.ID, slots) bool) {
		for _, id := range slices.Sorted(maps.Keys(u)) {
			if !yield(id, u[id]) {
				return
			}
		}
	}
}

// extents returns the shortest sorted list that covers exactly u.
func (u usage) extents() []extent {
	var list []extent
	for id, s := range u.sorted() {
		for slot := range uint32(len(s) * 64) {
			switch {
			case !s.has(slot):
			case slot > 0 && s.has(slot-1):
				list[len(list)-1].count++
			default:
				list = append(list, extent{id, slot, 1})
			}
		}
	}
	return list
}

// extentsIn returns those of a sorted list that are in one pack.
func extentsIn(extents []extent, id pack.ID) []extent {
	start := sort.Search(len(extents), func(i int) bool { return extents[i].pack >= id })
	end := sort.Search(len(extents), func(i int) bool { return extents[i].pack > id })
	return extents[start:end]
}

func appendExtents(b []byte, extents []extent) []byte {
	b = binary.AppendUvarint(b, uint64(len(extents)))
	var prev pack.ID
	for _, x := range extents {
		b = binary.AppendUvarint(b, uint64(x.pack-prev))
		b = binary.AppendUvarint(b, uint64(x.first))
		b = binary.AppendUvarint(b, uint64(x.count))
		prev = x.pack
	}
	return b
}

func parseExtents(r *field.Reader) []extent {
	var extents []extent
	var prev extent
	for range r.Count() {
		id, first, count := prev.pack+pack.ID(r.Uvarint()), r.Uvarint(), r.Uvarint()
		overlaps := id == prev.pack && first < uint64(prev.first+prev.count)
		if id == 0 || id < prev.pack || overlaps || first >= pack.MaxRows || count == 0 || count > pack.MaxRows-first {
			r.Fail()
			return nil
		}
		prev = extent{id, uint32(first), uint32(count)}
		extents = append(extents, prev)
	}
	return extents
}

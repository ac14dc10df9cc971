package pack

import (
	"encoding/binary"
	"maps"
	"math/bits"
	"slices"

	"github.com/flic-icn/flic/internal/base/field"
)

// An Extent is consecutive slots of one pack.
type Extent struct {
	Pack         ID
	First, Count uint32
}

// Slots is a set of the slots of one pack, a bit for each.
type Slots []uint64

// Has reports whether slot is in s.
func (s Slots) Has(slot uint16) bool { return int(slot/64) < len(s) && s[slot/64]>>(slot%64)&1 != 0 }

// With adds a slot, and like append returns the set.
func (s Slots) With(slot uint16) Slots {
	for int(slot/64) >= len(s) {
		s = append(s, 0)
	}
	s[slot/64] |= 1 << (slot % 64)
	return s
}

// Covers reports whether s has every slot of other.
func (s Slots) Covers(other Slots) bool {
	for i, word := range other {
		if word != 0 && (i >= len(s) || word&^s[i] != 0) {
			return false
		}
	}
	return true
}

// Meets reports whether s has any slot of other.
func (s Slots) Meets(other Slots) bool {
	for i := range min(len(s), len(other)) {
		if s[i]&other[i] != 0 {
			return true
		}
	}
	return false
}

// Below counts the slots of s that are less than slot.
func (s Slots) Below(slot uint32) (n int) {
	for i, word := range s[:min(len(s), int(slot/64)+1)] {
		if i == int(slot/64) {
			word &= 1<<(slot%64) - 1
		}
		n += bits.OnesCount64(word)
	}
	return n
}

// Count returns the number of slots in s.
func (s Slots) Count() int { return s.Below(MaxRows) }

// A Usage is a set of slots in any number of packs.
type Usage map[ID]Slots

// UsageOf returns the slots that some extents cover.
func UsageOf(extents []Extent) Usage {
	u := Usage{}
	u.Add(extents...)
	return u
}

// Add adds the slots of some extents.
func (u Usage) Add(extents ...Extent) {
	for _, x := range extents {
		s := u[x.Pack]
		for i := range x.Count {
			s = s.With(uint16(x.First + i))
		}
		u[x.Pack] = s
	}
}

// AddSlot adds one slot.
func (u Usage) AddSlot(id ID, slot uint16) { u[id] = u[id].With(slot) }

// Merge adds the slots of other.
func (u Usage) Merge(other Usage) {
	for id, more := range other {
		s := append(u[id], make(Slots, max(0, len(more)-len(u[id])))...)
		for i, word := range more {
			s[i] |= word
		}
		u[id] = s
	}
}

// Without returns the slots of u that other lacks.
func (u Usage) Without(other Usage) Usage {
	rest := Usage{}
	for id, s := range u {
		drop := other[id]
		if drop.Covers(s) {
			continue
		}
		rest[id] = slices.Clone(s)
		for i := range min(len(s), len(drop)) {
			rest[id][i] &^= drop[i]
		}
	}
	return rest
}

// Packs returns the packs of u, oldest first.
func (u Usage) Packs() []ID { return slices.Sorted(maps.Keys(u)) }

// Newest returns the greatest ID, or 0.
func (u Usage) Newest() (newest ID) {
	for id := range u {
		newest = max(newest, id)
	}
	return newest
}

// Extents returns the shortest sorted list that covers exactly u.
func (u Usage) Extents() []Extent {
	var list []Extent
	for _, id := range u.Packs() {
		s := u[id]
		for i := range len(s) * 64 {
			slot := uint16(i)
			switch {
			case !s.Has(slot):
			case slot > 0 && s.Has(slot-1):
				list[len(list)-1].Count++
			default:
				list = append(list, Extent{id, uint32(slot), 1})
			}
		}
	}
	return list
}

// AppendExtents appends the encoding of a sorted list.
func AppendExtents(b []byte, extents []Extent) []byte {
	b = binary.AppendUvarint(b, uint64(len(extents)))
	var prev ID
	for _, x := range extents {
		b = binary.AppendUvarint(b, uint64(x.Pack-prev))
		b = binary.AppendUvarint(b, uint64(x.First))
		b = binary.AppendUvarint(b, uint64(x.Count))
		prev = x.Pack
	}
	return b
}

// ParseExtents reads what [AppendExtents] wrote. It makes r fail unless the extents
// are in order and do not overlap.
func ParseExtents(r *field.Reader) []Extent {
	var extents []Extent
	var prev Extent
	for range r.Count() {
		id, first, count := prev.Pack+ID(r.Uvarint()), r.Uvarint(), r.Uvarint()
		follows := id > prev.Pack || id == prev.Pack && first >= uint64(prev.First+prev.Count)
		fits := first < MaxRows && count > 0 && count <= MaxRows-first
		if id == 0 || !follows || !fits {
			r.Fail()
			return nil
		}
		prev = Extent{id, uint32(first), uint32(count)}
		extents = append(extents, prev)
	}
	return extents
}

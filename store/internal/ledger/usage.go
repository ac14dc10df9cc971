package ledger

import (
	"bytes"
	"encoding/binary"
	"maps"

	"github.com/flic-icn/flic/internal/base/field"
	"github.com/flic-icn/flic/store/internal/pack"
)

// The ledger's usage is the slots that its versions use, in a record for each pack.
// Readers hand out no other, so a removal takes effect with the write that makes it.
//
// The usage counts only in a revision whose generation is under usageMark. A program
// that does not know of it carries the records along unchanged, and so voids them.
const usageMark = "g"

func usageKey(id pack.ID) []byte { return binary.BigEndian.AppendUint64([]byte{usageKind}, uint64(id)) }

// KnowsUsage reports whether the usage that l holds is that of its versions.
func (l *Ledger) KnowsUsage() bool {
	mark := l.get([]byte(usageMark))
	return len(mark) == 8 && binary.BigEndian.Uint64(mark) == l.generation
}

// marked returns e with the mark that keeps the usage valid in the given generation,
// if it is to be so.
func (l *Ledger) marked(e Edit, generation uint64) Edit {
	mark, edited := e[usageMark]
	if edited && mark == nil || !edited && !l.KnowsUsage() {
		return e
	}
	all := Edit{}
	maps.Copy(all, e)
	all[usageMark] = binary.BigEndian.AppendUint64(nil, generation)
	return all
}

// Used returns the slots of one pack that are in use.
func (l *Ledger) Used(id pack.ID) pack.Slots {
	return pack.UsageOf(pack.ParseExtents(field.NewReader(l.get(usageKey(id)))))[id]
}

// Usage returns all the slots that are in use.
func (l *Ledger) Usage() pack.Usage {
	used := pack.Usage{}
	for _, value := range l.records([]byte{usageKind}, rising) {
		used.Add(pack.ParseExtents(field.NewReader(value))...)
	}
	return used
}

// SetUsage makes used the whole usage of l, which e is to be applied to.
func (e Edit) SetUsage(l *Ledger, used pack.Usage) {
	for key := range l.records([]byte{usageKind}, rising) {
		if used[packOf(key)] == nil {
			e.mark(key, false)
		}
	}
	for id, slots := range used {
		e.setUsed(l, id, slots)
	}
	if !l.KnowsUsage() {
		e.mark([]byte(usageMark), true)
	}
}

// AddUsage adds to the usage of l, which e is to be applied to.
func (e Edit) AddUsage(l *Ledger, more pack.Usage) {
	for id, slots := range more {
		both := pack.Usage{id: l.Used(id)}
		if !both[id].Covers(slots) {
			both.Merge(pack.Usage{id: slots})
			e.setUsed(l, id, both[id])
		}
	}
}

// ForgetUsage voids the usage, which takes less room than to change it.
func (e Edit) ForgetUsage() { e.mark([]byte(usageMark), false) }

func (e Edit) setUsed(l *Ledger, id pack.ID, slots pack.Slots) {
	value := pack.AppendExtents(nil, pack.Usage{id: slots}.Extents())
	if !bytes.Equal(value, l.get(usageKey(id))) {
		e[string(usageKey(id))] = value
	}
}

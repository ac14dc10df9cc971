// Package keymap is a hash table from numbers to pointers, for tables that gain
// and lose an entry with every packet. An operation touches one cache line, as a
// rule, where the built-in map touches several.
package keymap

import (
	"math/bits"
	"math/rand/v2"
)

// A Map holds pointers that are not nil. The zero Map is empty.
type Map[T any] struct {
	// An entry is at its home or after it, with no free one in between. At most
	// half are taken, and there are 1<<(64-shift) in all.
	entries []entry[T]
	len     int
	shift   int
	// seed is random, so that a peer cannot choose keys that share a home.
	seed [2]uint64
}

type entry[T any] struct {
	key   uint64
	value *T
}

func (m *Map[T]) home(key uint64) int {
	hi, lo := bits.Mul64(key^m.seed[0], m.seed[1])
	return int((hi ^ lo) * m.seed[1] >> m.shift)
}

// find returns where key is, or else where it would go.
func (m *Map[T]) find(key uint64) int {
	i := m.home(key)
	for m.entries[i].value != nil && m.entries[i].key != key {
		i = (i + 1) & (len(m.entries) - 1)
	}
	return i
}

// Get returns the value of key, or nil.
func (m *Map[T]) Get(key uint64) *T {
	if m.len == 0 {
		return nil
	}
	return m.entries[m.find(key)].value
}

// Put sets the value of key, and returns the one that it had, or nil.
func (m *Map[T]) Put(key uint64, value *T) (old *T) {
	if 2*m.len >= len(m.entries) {
		m.grow()
	}
	e := &m.entries[m.find(key)]
	if old, *e = e.value, (entry[T]{key, value}); old == nil {
		m.len++
	}
	return old
}

func (m *Map[T]) grow() {
	old := m.entries
	m.entries = make([]entry[T], max(64, 2*len(old)))
	m.shift, m.seed = bits.LeadingZeros64(uint64(len(m.entries)-1)), [2]uint64{rand.Uint64(), rand.Uint64() | 1}
	for _, e := range old {
		if e.value != nil {
			m.entries[m.find(e.key)] = e
		}
	}
}

// Delete removes key, if it is there.
func (m *Map[T]) Delete(key uint64) {
	if m.len == 0 {
		return
	}
	hole, mask := m.find(key), len(m.entries)-1
	if m.entries[hole].value == nil {
		return
	}
	// Move back each later entry that the hole would cut off from its home.
	for i := (hole + 1) & mask; m.entries[i].value != nil; i = (i + 1) & mask {
		if (i-m.home(m.entries[i].key))&mask >= (i-hole)&mask {
			m.entries[hole], hole = m.entries[i], i
		}
	}
	m.entries[hole] = entry[T]{}
	m.len--
}

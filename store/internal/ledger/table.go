package ledger

import (
	"bytes"
	"iter"
	"sort"

	"github.com/flic-icn/flic/internal/base/field"
)

// A table is records in order of key, kept as they are in a file. A record is
// two strings, a key and a value. An empty value deletes the key from any table
// below.
type table struct {
	data   []byte
	starts []uint32
}

// parseTable fails unless data is records whose keys rise.
func parseTable(data []byte) (_ table, ok bool) {
	t := table{data: data}
	var last []byte
	for r := field.NewReader(data); !r.Done(); {
		t.starts = append(t.starts, uint32(len(data)-len(r.Rest())))
		key, _ := r.Bytes(), r.Bytes()
		if r.Failed() || bytes.Compare(key, last) <= 0 {
			return table{}, false
		}
		last = key
	}
	return t, true
}

func (t *table) add(key, value []byte) {
	t.starts = append(t.starts, uint32(len(t.data)))
	t.data = field.AppendBytes(field.AppendBytes(t.data, key), value)
}

func (t *table) record(i int) (key, value []byte) {
	r := field.NewReader(t.data[t.starts[i]:])
	return r.Bytes(), r.Bytes()
}

func (t *table) find(key []byte) (value []byte, ok bool) {
	i, ok := sort.Find(len(t.starts), func(i int) int {
		return bytes.Compare(key, field.NewReader(t.data[t.starts[i]:]).Bytes())
	})
	if ok {
		_, value = t.record(i)
	}
	return value, ok
}

// under returns the part of t whose keys begin with prefix.
func (t *table) under(prefix []byte) table {
	first := func(least int) int {
		return sort.Search(len(t.starts), func(i int) bool {
			key, _ := t.record(i)
			return bytes.Compare(key[:min(len(key), len(prefix))], prefix) >= least
		})
	}
	return table{t.data, t.starts[first(0):first(1)]}
}

// A direction is an order of keys.
type direction int

const (
	rising  direction = 1
	falling direction = -1
)

// overlay yields the records of both tables; of two with one key, that of above.
func overlay(above, below table, d direction) iter.Seq2[[]byte, []byte] {
	nth := func(t *table, n int) (key, value []byte) {
		switch {
		case n == len(t.starts):
			return nil, nil
		case d == falling:
			return t.record(len(t.starts) - 1 - n)
		}
		return t.record(n)
	}
	return func(yield func(key, value []byte) bool) {
		for i, j := 0, 0; i < len(above.starts) || j < len(below.starts); {
			key, value := nth(&above, i)
			other, otherValue := nth(&below, j)
			order := int(d) * bytes.Compare(key, other)
			switch {
			case key == nil || other != nil && order > 0:
				key, value = other, otherValue
				j++
			case order == 0:
				i, j = i+1, j+1
			default:
				i++
			}
			if !yield(key, value) {
				return
			}
		}
	}
}

package consumer_test

import (
	"slices"
	"sync"
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

type mapShelf struct{ sync.Map }

func (m *mapShelf) Has(key uint64) bool {
	_, ok := m.Load(key)
	return ok
}

func (m *mapShelf) Append(dst []byte, key uint64) []byte {
	stored, _ := m.Load(key)
	packet, _ := stored.([]byte)
	return append(dst, packet...)
}

func (m *mapShelf) Put(keys []uint64, packets [][]byte) {
	for i, key := range keys {
		m.Store(key, slices.Clone(packets[i]))
	}
}

func TestShelfSparesWhatHasNotChanged(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		var shelf mapShelf
		fetch := func(want []byte) (packets int64) {
			object := s.Open(name, consumer.Options{Shelf: &shelf})
			got := make([]byte, len(want))
			site.Must(object.ReadAt(got, 0))
			site.Same(t, got, want)
			return site.Needed(object)
		}
		data := site.Random(1, 2<<20)
		s.Put(name, data, producer.Options{})
		first := fetch(data)
		if again := fetch(data); again > 1 {
			t.Errorf("the same version took %d packets", again)
		}

		data = slices.Concat(data[:1<<20], []byte("edit"), data[1<<20+4:], site.Random(2, 10000))
		s.Put(name, data, producer.Options{})
		if next := fetch(data); next > first/15 {
			t.Errorf("the next version took %d packets, and the first %d", next, first)
		}

		for _, stored := range shelf.Range {
			packet := stored.([]byte)
			packet[len(packet)/2]++
		}
		fetch(data)
		if mended := fetch(data); mended > 1 {
			t.Errorf("%d damaged packets have stayed on the shelf", mended)
		}
	})
}

package seed_test

import (
	"context"
	"os"
	"slices"
	"sync"
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

func edited(data []byte, places int) []byte {
	for i := places; i > 0; i-- {
		data = slices.Insert(slices.Clone(data), i*len(data)/(places+1), site.Random(byte(i), 20)...)
	}
	return data
}

func TestSeedFetchesOnlyWhatDiffers(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		old := site.Random(6, 8<<20)
		seed, content := site.WriteFile(t, old), producer.Options{Chunker: "content"}
		s.Put(name, old, content)
		for places, most := range map[int]int64{0: 1, 1: 12, 10: 70} {
			data := edited(old, places)
			p := s.Put(name, data, content)
			object, _ := s.Save(name, site.NewPath(t), data, consumer.Options{}, seed)
			if site.Needed(object) > most || p.StoredBytes > 10_000*most {
				t.Errorf("%d edits took %d packets, and %d bytes of the store", places, site.Needed(object), p.StoredBytes)
			}
		}

		// Fixed blocks match where they have not moved, and the old output is a seed.
		data := slices.Clone(old)
		data[5<<20]++
		s.Put(name, data, producer.Options{})
		if object, _ := s.Save(name, seed, data, consumer.Options{}); site.Needed(object) > 12 {
			t.Errorf("one changed block took %d packets", site.Needed(object))
		}
	})
}

func TestBadSeedsCostOnlyTime(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		data := site.Random(7, 2<<20)
		for _, chunker := range []string{"fixed", "content"} {
			s.Put(name, data, producer.Options{Chunker: producer.Chunker(chunker)})
			changing := site.WriteFile(t, data)
			ctx, stop := context.WithCancel(t.Context())
			var scribbler sync.WaitGroup
			scribbler.Go(func() {
				for i := 0; ctx.Err() == nil; i++ {
					_ = os.WriteFile(changing, data[i%2:len(data)-i%7*100_000], 0o600)
				}
			})
			s.Save(name, site.NewPath(t), data, consumer.Options{}, site.WriteFile(t, site.Random(8, 1<<20)), site.WriteFile(t, nil), site.WriteFile(t, data[:70_000]), changing)
			stop()
			scribbler.Wait()
		}
		_, err := s.Open(name, consumer.Options{}).Save(site.NewPath(t), consumer.SaveOptions{Seeds: []string{site.NewPath(t)}})
		site.WantError(t, err, os.ErrNotExist, "seed")
	})
}

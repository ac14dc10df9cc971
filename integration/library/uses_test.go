package library

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/producer"
)

// seek reads 1 KiB with a new object, and returns how many packets that took.
func (s *site) seek(t *testing.T, name string, data []byte, offset int, o consumer.Options) int64 {
	t.Helper()
	object, part := s.open(t, name, o), make([]byte, 1024)
	must(object.ReadAt(part, int64(offset)))
	same(t, part, data[offset:][:1024])
	return needed(object)
}

func TestSeekTakesOnePacketALevel(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		data := random(1, 8<<20)
		for tree, most := range map[string]int64{"leaf": 6, "10,8": 8} {
			s.publish(t, name, data, producer.Options{Tree: tree})
			if n := s.seek(t, name, data, len(data)/2, consumer.Options{}); n > most {
				t.Errorf("tree %s: took %d packets", tree, n)
			}
		}
	})
}

func TestSeekBySubtreeSizes(t *testing.T) {
	t.Parallel()
	s, data := newSite(t), random(1, 8<<20)
	s.publish(t, "ccnx:/a", data, producer.Options{Dialect: "ccnpy", Key: rsaKey()})
	if n := s.seek(t, "ccnx:/a", data, len(data)/2, consumer.Options{Trust: trusting(rsaKey())}); n > 120 {
		t.Errorf("took %d packets", n)
	}
}

func TestZerosAreStoredAndFetchedOnce(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		data := make([]byte, 100<<20)
		p := s.publish(t, name, data, producer.Options{Naming: "hash"})
		object, path := s.open(t, name, consumer.Options{}), filepath.Join(t.TempDir(), "zeros")
		must(object.Save(path, consumer.SaveOptions{}))
		same(t, must(os.ReadFile(path)), data)
		if received := neededBytes(object, 1400); p.StoredBytes > 100<<10 || received > 100<<10 {
			t.Errorf("stored %d bytes and received %d", p.StoredBytes, received)
		}
	})
}

// This is the draft's growing log, and much more of it.
func TestAppendStaysShallow(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		data := random(2, 2<<20)
		s.publish(t, name, data, producer.Options{})
		more := random(3, 1<<20)
		if p := s.publish(t, name, more, producer.Options{Append: true}); p.StoredBytes > 12<<20/10 {
			t.Errorf("appending 1 MiB stored %d bytes", p.StoredBytes)
		}
		data = append(data, more...)
		for i := range 62 {
			more = random(byte(i), i*100)
			o := producer.Options{Append: true}
			if i%8 == 7 {
				o.Naming = namings[i%3] // a part need not go on as the last one did
			}
			s.publish(t, name, more, o)
			data = append(data, more...)
		}
		s.holds(t, name, data, consumer.Options{})
		for _, offset := range []int{1 << 20, 5 << 19, len(data) - 1024} {
			if n := s.seek(t, name, data, offset, consumer.Options{}); n > 16 {
				t.Errorf("seeking to %d took %d packets", offset, n)
			}
		}

		// The old parts outlive their own entries.
		var versions []uint64
		for p, err := range s.List(t.Context()) {
			check(t, err)
			versions = append(versions, p.Version)
		}
		for _, version := range versions[:len(versions)-1] {
			check(t, s.RemoveVersion(t.Context(), name, version))
		}
		s.collectGarbage(t)
		s.holds(t, name, data, consumer.Options{})
	})
}

func TestRepublishCostsOneRoot(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		for _, naming := range namings {
			data := random(4, 1<<20)
			s.publish(t, name, data[:1<<19], producer.Options{Naming: naming})
			s.publish(t, name, data[1<<19:], producer.Options{Append: true})
			p, err := s.Republish(t.Context(), name, name+"-new", producer.Options{Key: rsaKey(), Locators: []string{name + "-mirror"}})
			check(t, err)
			if p.StoredBytes > 8000 {
				t.Errorf("%s: stored %d bytes", naming, p.StoredBytes)
			}
			check(t, s.Remove(t.Context(), name))
			s.collectGarbage(t)
			s.holds(t, p.Name, data, consumer.Options{Trust: trusting(rsaKey())})
			if prefixes := must(s.raw(t).Latest(t.Context(), p.Name)).Prefixes; !slices.Contains(prefixes, name) || !slices.Contains(prefixes, name+"-mirror") {
				t.Errorf("%s: the prefixes are %v", naming, prefixes)
			}
		}
	})
}

func TestOutputLimit(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		s.publish(t, name, random(6, 50_000), producer.Options{})
		object := s.open(t, name, consumer.Options{MaxSize: 10_000})
		_, err := object.WriteTo(io.Discard)
		wantError(t, err, flic.ErrVerify, "output limit", object.RootHash().String())
		if n, err := object.WriteRange(new(bytes.Buffer), 30_000, 10_000); n != 10_000 || err != nil {
			t.Errorf("a range within the limit gave %d, %v", n, err)
		}
	})
}

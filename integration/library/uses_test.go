package library

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

// seek reads 1 KiB with a new object, and returns how many packets that took.
func seek(t *testing.T, s *site.Site, name string, data []byte, offset int, o consumer.Options) int64 {
	t.Helper()
	object, part := s.Open(name, o), make([]byte, 1024)
	site.Must(object.ReadAt(part, int64(offset)))
	site.Same(t, part, data[offset:][:1024])
	return site.Needed(object)
}

func TestSeekTakesOnePacketALevel(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		data := site.Random(1, 8<<20)
		for tree, most := range map[string]int64{"leaf": 6, "10,8": 8} {
			s.Put(name, data, producer.Options{Tree: producer.Tree(tree)})
			if n := seek(t, s, name, data, len(data)/2, consumer.Options{}); n > most {
				t.Errorf("tree %s: took %d packets", tree, n)
			}
		}
	})
}

func TestSeekBySubtreeSizes(t *testing.T) {
	t.Parallel()
	s, data := site.New(t), site.Random(1, 8<<20)
	s.Put("ccnx:/a", data, producer.Options{Dialect: "ccnpy", Key: site.RSAKey()})
	if n := seek(t, s, "ccnx:/a", data, len(data)/2, consumer.Options{Trust: trusting(site.RSAKey())}); n > 120 {
		t.Errorf("took %d packets", n)
	}
}

func TestZerosAreStoredAndFetchedOnce(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		data := make([]byte, 100<<20)
		p := s.Put(name, data, producer.Options{Naming: "hash"})
		object, path := s.Open(name, consumer.Options{}), filepath.Join(t.TempDir(), "zeros")
		site.Must(object.Save(path, consumer.SaveOptions{}))
		site.Same(t, site.Must(os.ReadFile(path)), data)
		if received := site.NeededBytes(object, 1400); p.StoredBytes > 100<<10 || received > 100<<10 {
			t.Errorf("stored %d bytes and received %d", p.StoredBytes, received)
		}
	})
}

// This is the draft's growing log, and much more of it.
func TestAppendStaysShallow(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		data := site.Random(2, 2<<20)
		s.Put(name, data, producer.Options{})
		more := site.Random(3, 1<<20)
		if p := s.Put(name, more, producer.Options{Append: true}); p.StoredBytes > 12<<20/10 {
			t.Errorf("appending 1 MiB stored %d bytes", p.StoredBytes)
		}
		data = append(data, more...)
		for i := range 62 {
			more = site.Random(byte(i), i*100)
			o := producer.Options{Append: true}
			if i%8 == 7 {
				o.Naming = namings[i%len(namings)] // a part need not go on as the last one did
			}
			s.Put(name, more, o)
			data = append(data, more...)
		}
		s.Holds(name, data, consumer.Options{})
		for _, offset := range []int{1 << 20, 5 << 19, len(data) - 1024} {
			if n := seek(t, s, name, data, offset, consumer.Options{}); n > 16 {
				t.Errorf("seeking to %d took %d packets", offset, n)
			}
		}

		// The old parts outlive their own entries.
		var versions []uint64
		for p, err := range s.List(t.Context()) {
			site.Check(t, err)
			versions = append(versions, p.Version)
		}
		for _, version := range versions[:len(versions)-1] {
			site.Check(t, s.RemoveVersion(t.Context(), name, version))
		}
		site.Must(s.GC(t.Context(), store.GCOptions{}))
		s.Holds(name, data, consumer.Options{})
	})
}

// openStore opens the site's store as the commands that keep it do.
func openStore(t *testing.T, s *site.Site) *store.Store {
	raw, err := store.Open(t.Context(), s.Dir, store.Options{})
	site.Check(t, err)
	t.Cleanup(func() { site.Check(t, raw.Close()) })
	return raw
}

func TestRepublishCostsOneRoot(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		for _, naming := range namings {
			data := site.Random(4, 1<<20)
			s.Put(name, data[:1<<19], producer.Options{Naming: naming})
			s.Put(name, data[1<<19:], producer.Options{Append: true})
			o := producer.Options{Key: site.RSAKey()}
			takesLocators := naming == producer.HashNaming || strings.HasPrefix(name, "ndn")
			if takesLocators {
				o.Locators = []string{name + "-mirror"}
			}
			p, err := s.Republish(t.Context(), name, name+"-new", o)
			site.Check(t, err)
			if p.StoredBytes > 8000 {
				t.Errorf("%s: stored %d bytes", naming, p.StoredBytes)
			}
			site.Check(t, s.Remove(t.Context(), name))
			site.Must(s.GC(t.Context(), store.GCOptions{}))
			s.Holds(p.Name, data, consumer.Options{Trust: trusting(site.RSAKey())})
			if prefixes := site.Must(openStore(t, s).Latest(t.Context(), p.Name)).Prefixes; !slices.Contains(prefixes, name) || slices.Contains(prefixes, name+"-mirror") != takesLocators {
				t.Errorf("%s: the prefixes are %v", naming, prefixes)
			}
		}
	})
}

func TestOutputLimit(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		s.Put(name, site.Random(6, 50_000), producer.Options{})
		object := s.Open(name, consumer.Options{MaxSize: 10_000})
		_, err := object.WriteTo(io.Discard)
		site.WantError(t, err, flic.ErrVerify, "output limit", object.RootHash().String())
		if n, err := object.Stream(new(bytes.Buffer), consumer.SaveOptions{Range: &consumer.Range{From: 30_000, To: 40_000}}); n != 10_000 || err != nil {
			t.Errorf("a range within the limit gave %d, %v", n, err)
		}
	})
}

package library

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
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

func TestExportThenImport(t *testing.T) {
	secret := must(keys.NewSecret(128))
	eachWire(t, func(t *testing.T, s *site, name string) {
		for i, o := range []producer.Options{
			{}, {Naming: "segmented", SHA512: true}, {Naming: "prefix", Append: true}, {NoManifest: true},
			{Naming: "segmented", Append: true, Encryption: producer.Encryption{Secret: &secret}},
		} {
			name, data := name+strings.Repeat("/x", i), random(5, 300_000)
			p := s.publish(t, name, data, o)
			if o.Append {
				p, data = s.publish(t, name, data, o), append(data, data...)
			}
			dir, _ := s.export(t, name)
			other := newSite(t)
			imported, err := other.Import(t.Context(), dir, func(message string) { t.Error(message) })
			check(t, err)
			if last := imported[len(imported)-1]; last.RootHash != p.RootHash || last.Name != p.Name || len(imported) > 1 && !p.Encrypted {
				t.Errorf("case %d: imported %d, the last %+v", i, len(imported), last)
			}
			other.holds(t, name, data, consumer.Options{
				Trust: []keys.Anchor{keys.TrustID(p.KeyID)}, Keyring: keys.Keyring{secret}, NoManifest: o.NoManifest,
			})
		}
		_, err := s.Import(t.Context(), t.TempDir(), nil)
		wantError(t, err, flic.ErrNotFound, "no root")
	})
}

func TestExpiryMustLieAhead(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		s.publish(t, name, []byte("fresh"), producer.Options{Expiry: time.Now().Add(time.Hour)})
		s.holds(t, name, []byte("fresh"), consumer.Options{})
		_, err := s.tryPublish(name, nil, producer.Options{Expiry: time.Now()})
		wantError(t, err, flic.ErrInvalid, "past")
	})
}

func TestOutlivingOldPacketsIsWarnedOf(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		soon, warnings := time.Now().Add(time.Hour), 0
		count := func(m string) { warnings += strings.Count(m, "does not extend") }
		s.publish(t, name, []byte("a"), producer.Options{Expiry: soon})
		must(s.Republish(t.Context(), name, name+"2", producer.Options{Key: signingKey, Notice: count}))
		if s.publish(t, name, []byte("b"), producer.Options{Append: true, Expiry: soon, Notice: count}); warnings != 0 {
			t.Errorf("%d warnings of roots that expire with their packets", warnings)
		}
		must(s.Republish(t.Context(), name, name+"3", producer.Options{Key: signingKey, Expiry: soon.Add(time.Hour), Notice: count}))
		if s.publish(t, name, []byte("c"), producer.Options{Append: true, Notice: count}); warnings != 2 {
			t.Errorf("%d warnings, want 2", warnings)
		}
	})
}

func TestPublishDir(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		// The store lies inside the folder, and its keys must stay out.
		dir := filepath.Dir(s.dir)
		check(t, os.MkdirAll(dir+"/sub dir", 0o700))
		check(t, os.WriteFile(dir+"/sub dir/v=1 100%", []byte("inner"), 0o600))
		check(t, os.Symlink("sub dir", dir+"/link"))
		var names []string
		check(t, s.PublishDir(t.Context(), name, dir, producer.Options{Key: signingKey}, func(p *producer.Publication) { names = append(names, p.Name) }))
		if want := name + "/sub%20dir/v%3D1%20100%25"; !slices.Equal(names, []string{want}) {
			t.Fatalf("published %q", names)
		}
		s.holds(t, names[0], []byte("inner"), consumer.Options{})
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

package producer_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestExportThenImport(t *testing.T) {
	secret := must(keys.NewSecret(128))
	eachWire(t, func(t *testing.T, s *site, name string) {
		for i, o := range []producer.Options{
			{}, {Naming: "segmented", SHA512: true}, {Naming: "prefix", Append: true}, {NoManifest: true},
			{Naming: "segmented", Append: true, Encryption: producer.Encryption{Mode: producer.EncryptManifests, Secret: &secret}},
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
			if len(imported) != 1 || imported[0].RootHash != p.RootHash || imported[0].Name != p.Name {
				t.Errorf("case %d: imported %d, the first %+v", i, len(imported), imported[0])
			}
			other.holds(t, name, data, consumer.Options{
				Trust: []keys.Anchor{keys.TrustID(p.KeyID)}, Keyring: keys.Keyring{secret}, NoManifest: o.NoManifest,
			})
		}
		_, err := s.Import(t.Context(), t.TempDir(), nil)
		wantError(t, err, flic.ErrNotFound, "no root")
	})
}

// mustRefuse checks that importing dir is refused, and leaves the store as it was.
func (s *site) mustRefuse(t *testing.T, dir, words string) {
	t.Helper()
	state := func() (text string) {
		for p, err := range s.List(t.Context()) {
			text += fmt.Sprintln(p, err)
		}
		return text + fmt.Sprint(filepath.Glob(filepath.Join(s.dir, "packs", "*", "*")))
	}
	before := state()
	_, err := s.Import(t.Context(), dir, nil)
	wantError(t, err, flic.ErrInvalid, words)
	if state() != before {
		t.Fatalf("the store has changed from %s to %s", before, state())
	}
}

func (s *site) mustImport(t *testing.T, dir string) {
	t.Helper()
	s.said = ""
	_, err := s.Import(t.Context(), dir, s.hear)
	check(t, err)
}

func TestImportNeedsEveryPacket(t *testing.T) {
	secret := must(keys.NewSecret(128))
	encrypted := producer.Encryption{Mode: producer.EncryptManifests, Secret: &secret}
	eachWire(t, func(t *testing.T, origin *site, name string) {
		for i, o := range []producer.Options{
			{}, {Naming: "segmented", ManifestNaming: "segmented", SHA512: true}, {Naming: "prefix"},
			{NoManifest: true}, {Encryption: encrypted},
		} {
			name, data, s := fmt.Sprint(name, i), random(byte(i), 20_000), newSite(t)
			o.PacketSize = 1200
			p := origin.publish(t, name, data, o)
			dir, files := origin.export(t, name)
			for file, content := range files {
				if strings.HasPrefix(file, ".") {
					continue
				}
				path := filepath.Join(dir, file)
				check(t, os.WriteFile(path, content[:len(content)-1], 0o600))
				s.mustRefuse(t, dir, file+" is damaged")
				check(t, os.Remove(path))
				s.mustRefuse(t, dir, "export it again")
				check(t, os.WriteFile(path, content, 0o600))
			}
			s.mustImport(t, dir)
			s.holds(t, name, data, consumer.Options{Trust: []keys.Anchor{keys.TrustID(p.KeyID)}, Keyring: keys.Keyring{secret}, NoManifest: o.NoManifest})
		}
	})
}

func TestImportTakesFromTheStoreWhatTheFolderLacks(t *testing.T) {
	eachWire(t, func(t *testing.T, origin *site, name string) {
		s, data, o := newSite(t), random(1, 50_000), producer.Options{Append: true}
		origin.publish(t, name, data, o)
		first, old := origin.export(t, name)
		origin.publish(t, name, []byte("more"), o)
		second, _ := origin.export(t, name)
		for file := range old {
			_ = os.Remove(filepath.Join(second, file))
		}
		s.mustRefuse(t, second, "lacks packets")
		s.mustImport(t, first)
		s.mustImport(t, second)
		s.holds(t, name, append(data, "more"...), consumer.Options{})
	})
}

func TestImportOfAnEncryptedTreeWithoutItsList(t *testing.T) {
	secret := must(keys.NewSecret(128))
	o, reader := producer.Options{Encryption: producer.Encryption{Mode: producer.EncryptManifests, Secret: &secret}}, consumer.Options{Keyring: keys.Keyring{secret}}
	lists := func(dir string) []string { return must(filepath.Glob(filepath.Join(dir, ".*.list"))) }
	eachWire(t, func(t *testing.T, origin *site, name string) {
		s := newSite(t)
		origin.publish(t, name, []byte("first"), o)
		dir, _ := origin.export(t, name)
		check(t, os.Remove(lists(dir)[0]))
		s.mustImport(t, dir)
		s.holds(t, name, []byte("first"), reader)
		if !strings.Contains(s.said, "only a reader can tell") {
			t.Errorf("it said %q", s.said)
		}
		// Only an export that walks the tree vouches for it.
		again, _ := s.export(t, name)
		walked := t.TempDir()
		must(s.Export(t.Context(), name, walked, reader.Keyring, nil))
		if len(lists(again)) != 0 || len(lists(walked)) != 1 {
			t.Errorf("the lists are %q without the key, and %q with it", lists(again), lists(walked))
		}

		origin.publish(t, name, []byte("second"), o)
		dir, _ = origin.export(t, name)
		list := lists(dir)[0]
		text := must(os.ReadFile(list))
		check(t, os.WriteFile(list, text[:65], 0o600))
		s.mustRefuse(t, dir, "is damaged")
		check(t, os.Remove(list))
		s.mustRefuse(t, dir, "lacks the list")
		check(t, os.WriteFile(list, text, 0o600))
		s.mustImport(t, dir)
		s.holds(t, name, []byte("second"), reader)
	})
}

func TestImportNeverGoesBack(t *testing.T) {
	eachWire(t, func(t *testing.T, origin *site, name string) {
		var dirs []string
		for _, text := range []string{"first", "second", "third"} {
			origin.publish(t, name, []byte(text), producer.Options{})
			dir, _ := origin.export(t, name)
			dirs = append(dirs, dir)
		}
		s := newSite(t)
		s.mustImport(t, dirs[1])
		s.mustImport(t, dirs[2])
		s.mustImport(t, dirs[1])
		if !strings.Contains(s.said, "has a newer version") {
			t.Errorf("it said %q", s.said)
		}
		if name[0] == 'n' {
			s.mustImport(t, dirs[0]) // it goes beside the others
		} else {
			s.mustRefuse(t, dirs[0], "is older than the store's")
		}
		s.holds(t, name, []byte("third"), consumer.Options{})
	})
}

func TestImportedNamesKeepOnlyTheirOwnPackets(t *testing.T) {
	secret := must(keys.NewSecret(128))
	eachWire(t, func(t *testing.T, origin *site, name string) {
		s, dir := newSite(t), t.TempDir()
		origin.publish(t, name, []byte("sealed"), producer.Options{Encryption: producer.Encryption{Mode: producer.EncryptManifests, Secret: &secret}})
		other := origin.publish(t, name+"2", []byte("another's"), producer.Options{})
		own := must(origin.Export(t.Context(), name, dir, nil, nil))
		must(origin.Export(t.Context(), name+"2", dir, nil, nil))
		origin.publish(t, name+"3", []byte("rootless"), producer.Options{})
		_, files := origin.export(t, name+"3")
		for file, packet := range files {
			if bytes.Contains(packet, []byte("rootless")) {
				check(t, os.WriteFile(filepath.Join(dir, file), packet, 0o600))
			}
		}
		s.mustImport(t, dir)
		if !strings.Contains(s.said, "left out 1 of the packets") {
			t.Errorf("it said %q", s.said)
		}
		if got := must(s.Export(t.Context(), name, t.TempDir(), nil, nil)); got != own {
			t.Errorf("%d packets came in, and %d go out", own, got)
		}

		// So removing one of them takes effect, though the other stays.
		byHash := consumer.Options{RootHash: other.RootHash}
		s.holds(t, name+"2", []byte("another's"), byHash)
		check(t, s.Remove(t.Context(), name+"2"))
		_, err := s.tryFetch(name+"2", byHash)
		wantError(t, err, flic.ErrNotFound, name+"2")
	})
}

func TestExpiredPacketsAreNotImported(t *testing.T) {
	eachWire(t, func(t *testing.T, origin *site, name string) {
		origin.publish(t, name, []byte("data"), producer.Options{})
		dir, files := origin.export(t, name)
		for file, packet := range files {
			var d icn.Data
			w := icn.WireOf(packet)
			check(t, w.ParseData(packet, &d))
			if d.Type == icn.Manifest && d.Signature.Algorithm.Keyed() {
				d.Expiry, d.Signature = uint64(time.Now().Add(-time.Hour).UnixMilli()), icn.Signature{Algorithm: w.Profile().Unsigned}
				check(t, os.Remove(filepath.Join(dir, file)))
				check(t, os.WriteFile(filepath.Join(dir, "root"), must(w.AppendData(nil, &d, nil)), 0o600))
			}
		}
		newSite(t).mustRefuse(t, dir, "expired")
	})
}

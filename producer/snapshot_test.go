package producer_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

func (s *site) trySnapshot(name, dir string, o producer.Options) (*producer.Publication, error) {
	s.said, o.Notice, o.DefaultKey = "", s.hear, signingKey
	return s.PublishSnapshot(context.Background(), name, dir, o)
}

func (s *site) snapshot(t *testing.T, name, dir string, o producer.Options) *producer.Publication {
	t.Helper()
	p, err := s.trySnapshot(name, dir, o)
	check(t, err)
	return p
}

// holdsTree checks that unpacking name gives want.
func (s *site) holdsTree(t *testing.T, name string, want archivetest.Tree, o consumer.Options) {
	t.Helper()
	object, err := consumer.Open(t.Context(), name, s.options(o))
	check(t, err)
	defer object.Close() //nolint:errcheck
	dir := t.TempDir()
	_, err = object.Unpack(dir, consumer.UnpackOptions{})
	check(t, err)
	want.Check(t, dir)
}

func smallTree() archivetest.Tree {
	return archivetest.Tree{"d": archivetest.Dir(), "d/f": archivetest.File(string(random(1, 30_000))), "e": archivetest.Dir(), "g": archivetest.File("g")}
}

func TestUnchangedSnapshotMakesNoVersion(t *testing.T) {
	secret := func(b byte) producer.Encryption {
		return producer.Encryption{Secret: &keys.Secret{Number: 1, Key: random(b, 16)}}
	}
	eachWire(t, func(t *testing.T, s *site, name string) {
		dir, later := smallTree().Write(t), time.Now().Add(time.Hour)
		// Each differs from the one before in one way.
		for i, o := range []producer.Options{
			{}, {Key: otherKey}, {}, {Expiry: later}, {Expiry: later.Add(time.Hour)}, {}, {PacketSize: 1300}, {}, {Tree: "linear"}, {},
			{Naming: "segmented"}, {}, {Locators: []string{name + "/near"}}, {}, {ModTimes: true}, {}, {Compression: "none"}, {}, {Exclude: []string{"g"}},
			{Naming: "hash"}, {Encryption: secret(1)}, {Encryption: secret(2)}, {Encryption: producer.Encryption{Recipients: []*keys.PublicKey{rsaKey().Public()}}}, {Naming: "hash"},
		} {
			o.Key = cmp.Or(o.Key, signingKey)
			if o.Encryption.Secret == nil && o.Encryption.Recipients == nil {
				o.Encryption.Mode = producer.EncryptNothing
			}
			first := s.snapshot(t, name, dir, o)
			if again := s.snapshot(t, name, dir, o); first.Unchanged || !again.Unchanged || again.RootHash != first.RootHash || again.StoredBytes != 0 || again.Files != first.Files {
				t.Fatalf("options %d gave %+v and then %+v", i, first, again)
			}
		}
		s.snapshot(t, name, dir, producer.Options{})
		signed := must(s.Republish(t.Context(), name, name, producer.Options{Key: signingKey}))
		if p := s.snapshot(t, name, dir, producer.Options{Tree: "leaf"}); !p.Unchanged || p.RootHash != signed.RootHash || p.Files != 2 {
			t.Errorf("after republishing, got %+v", p)
		}
		check(t, os.WriteFile(filepath.Join(dir, "g"), []byte("G"), 0o644))
		if s.snapshot(t, name, dir, producer.Options{}).Unchanged {
			t.Error("an edit that kept the size went unnoticed")
		}
	})
}

func TestDamagedSnapshotIsPublishedAgain(t *testing.T) {
	s, tree := newSite(t), smallTree()
	dir := tree.Write(t)
	s.snapshot(t, "/tree", dir, producer.Options{})
	part := []byte(tree["d/f"].Data[15_000:15_016])
	check(t, filepath.WalkDir(s.dir, func(path string, _ os.DirEntry, err error) error {
		if data, _ := os.ReadFile(path); bytes.Contains(data, part) {
			data[bytes.Index(data, part)]++
			return errors.Join(os.Chmod(path, 0o644), os.WriteFile(path, data, 0o644))
		}
		return err
	}))
	if s.snapshot(t, "/tree", dir, producer.Options{}).Unchanged {
		t.Fatal("the damage went unnoticed")
	}
	s.holdsTree(t, "/tree", tree, consumer.Options{})
}

func TestNothingSecretIsPublished(t *testing.T) {
	public := archivetest.Tree{
		".flicignore": archivetest.File("*.log\n"), "d": archivetest.Dir(), "d/f": archivetest.File("f"),
	}
	all := public.WithoutTimes()
	all["d/a.log"], all["b.tmp"], all["ring"] = archivetest.File("log"), archivetest.File("tmp"), archivetest.File("keys")
	all[".env"] = archivetest.File("A=b")
	all["d/copy"] = archivetest.File(string(signingKey.MarshalPEM()))
	dir := all.Write(t)
	s := &site{dir: filepath.Join(dir, "store")}
	s.Store = must(producer.Open(t.Context(), s.dir, producer.StoreOptions{}))
	s.listener = must(s.Listen(t.Context(), "udp://127.0.0.1:0"))
	defer func() { check(t, errors.Join(s.listener.Close(), s.Close())) }()
	wantNotices := func() {
		t.Helper()
		for _, words := range []string{"copy, which holds the signing key", "store, which is the store", "ring, which holds a private key", ".env, which often holds"} {
			if strings.Count(s.said, words) != 1 {
				t.Errorf("want %q once in:\n%s", words, s.said)
			}
		}
	}

	o := producer.Options{Exclude: []string{"*.tmp", "!store", "!copy"}, Private: []string{filepath.Join(dir, "ring")}}
	for range 2 {
		s.snapshot(t, "/tree", dir, o)
		wantNotices()
	}
	s.holdsTree(t, "/tree", public, consumer.Options{})

	var names []string
	s.said, o.Notice, o.Key = "", s.hear, signingKey
	check(t, s.PublishDir(t.Context(), "/files", dir, o, func(p *producer.Publication) { names = append(names, p.Name) }))
	if wantNotices(); !slices.Equal(names, []string{"ndn:/files/.flicignore", "ndn:/files/d/f"}) {
		t.Errorf("one by one, it published %q", names)
	}
}

func TestFSIsPublished(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		files := fstest.MapFS{
			".flicignore": {Data: []byte("*.o")}, ".env": {}, "d/a.o": {}, "d/b.tmp": {}, "d/run": {Data: []byte("#!"), Mode: 0o755},
			"key": {Data: otherKey.MarshalPEM()},
		}
		o := producer.Options{Key: signingKey, Exclude: []string{"*.tmp"}}
		_, err := s.PublishFS(t.Context(), name, files, o)
		wantError(t, err, flic.ErrInvalid, "key holds a private key")
		delete(files, "key")
		must(s.PublishFS(t.Context(), name, files, o))
		want := archivetest.Tree{".flicignore": archivetest.File("*.o"), "d": archivetest.Dir(), "d/run": {Kind: archive.Executable, Data: "#!"}}
		s.holdsTree(t, name, want, consumer.Options{})
		if !s.snapshot(t, name, want.Write(t), producer.Options{}).Unchanged {
			t.Error("the same files in a local folder make another snapshot")
		}
		_, err = s.PublishFS(t.Context(), name, os.DirFS(s.dir), o)
		wantError(t, err, flic.ErrInvalid, "is the store")
	})
}

func TestSnapshotIsRefused(t *testing.T) {
	s, dir := newSite(t), smallTree().Write(t)
	for words, o := range map[string]producer.Options{"appended": {Append: true}, "needs manifests": {NoManifest: true}, "no pattern": {Exclude: []string{"["}}} {
		_, err := s.trySnapshot("/tree", dir, o)
		wantError(t, err, flic.ErrInvalid, words)
	}
	_, err := s.trySnapshot("/tree", filepath.Join(dir, "g"), producer.Options{})
	wantError(t, err, flic.ErrInvalid, "not a folder")
	_, err = s.trySnapshot("/tree", s.dir, producer.Options{})
	wantError(t, err, flic.ErrInvalid, "is the store")
	if check(t, os.Chmod(filepath.Join(dir, "g"), 0)); os.Geteuid() != 0 && runtime.GOOS != "windows" {
		_, err = s.trySnapshot("/tree", dir, producer.Options{})
		wantError(t, err, os.ErrPermission, filepath.Join(dir, "g"))
	}
	for p, err := range s.List(t.Context()) {
		t.Errorf("%+v was published: %v", p, err)
	}

	s.snapshot(t, "/tree", t.TempDir(), producer.Options{})
	_, err = s.tryPublish("/tree", []byte("more"), producer.Options{Append: true})
	wantError(t, err, flic.ErrInvalid, "snapshot")
}

func TestSnapshotIsAnOrdinaryCollection(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		tree := smallTree()
		s.snapshot(t, name, tree.Write(t), producer.Options{})
		tree["new"] = archivetest.File("new")
		published := s.snapshot(t, name, tree.Write(t), producer.Options{})
		must(s.GC(t.Context(), store.GCOptions{KeepLast: 1}))
		s.holdsTree(t, name, tree, consumer.Options{})
		if line := s.report(name, "snapshot", producer.InspectOptions{}); !strings.Contains(line, "3 files, 2 folders and 0 links") {
			t.Errorf("inspect says %q", line)
		}

		mirror, imported := newSite(t), newSite(t)
		must(mirror.Mirror(t.Context(), name, s.asOrigin(consumer.Options{})))
		exported, _ := s.export(t, name)
		must(imported.Import(t.Context(), exported, nil))
		for _, other := range []*site{mirror, imported} {
			other.holdsTree(t, name, tree, consumer.Options{})
			for p, err := range other.List(t.Context()) {
				if err != nil || !p.Snapshot || p.Files != 3 || p.SHA256 != published.SHA256 {
					t.Errorf("a copy is listed as %+v, %v", p, err)
				}
			}
		}

		ring := keys.Keyring{{Number: 1, Key: random(1, 16)}}
		s.snapshot(t, name, tree.Write(t), producer.Options{Encryption: producer.Encryption{Secret: &ring[0]}})
		s.holdsTree(t, name, tree, consumer.Options{Keyring: ring})
		_, err := s.tryFetch(name, consumer.Options{})
		wantError(t, err, flic.ErrDecrypt, name)
	})
}

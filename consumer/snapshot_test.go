package consumer_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"testing"
	"testing/fstest"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

var snapshotSeeds = flag.Int("snapshot-seeds", 3, "how many random trees to take through their changes, on each wire")

func putTree(t *testing.T, s *site.Site, name string, tree archivetest.Tree, o producer.Options) *producer.Publication {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("the trees have links and executable files")
	}
	o.Key = site.Key()
	p, err := s.PublishSnapshot(t.Context(), name, tree.Write(t), o)
	site.Check(t, err)
	return p
}

// unpack returns what was done, and the bytes that were received for it.
func unpack(t *testing.T, s *site.Site, name, dest, state string, uo consumer.UnpackOptions) (consumer.Unpacked, int64) {
	t.Helper()
	object := s.Open(name, consumer.Options{StateDir: state})
	u, err := object.Unpack(dest, uo)
	site.Check(t, errors.Join(err, object.Close()))
	return u, object.Stats().BytesReceived
}

// noisyTree returns 4 MB that do not compress, in 40 files of 4 folders.
func noisyTree() archivetest.Tree {
	tree := archivetest.Tree{}
	for i := range 40 {
		dir := fmt.Sprint("d", i%4)
		tree[dir], tree[fmt.Sprint(dir, "/f", i)] = archivetest.Dir(), archivetest.File(string(site.Random(byte(i), 100_000)))
	}
	return tree
}

// Each seed takes a tree through several changes. The copy is changed at random
// too, and every update must still end in the very tree that was published.
func TestRandomSnapshots(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		for seed := range uint64(*snapshotSeeds) {
			r, name := rand.New(rand.NewPCG(seed, uint64(len(name)))), fmt.Sprint(name, seed)
			o := producer.Options{ModTimes: seed%2 == 1, Compression: [...]producer.Compression{"", "", "none"}[seed%3]}
			tree, dest, state := archivetest.Tree{}, filepath.Join(t.TempDir(), "copy"), t.TempDir()
			for round := range 4 {
				if round == 3 {
					dest = tree.Changed(r, 10, o.ModTimes).Write(t)
				}
				tree = tree.Changed(r, 25, o.ModTimes)
				putTree(t, s, name, tree, o)
				unpack(t, s, name, dest, state, consumer.UnpackOptions{Delete: true, Force: round == 3})
				tree.Check(t, dest)

				stream, _, err := s.Fetch(name, consumer.Options{})
				site.Check(t, err)
				tree.CheckTar(t, stream)
				if u, _ := unpack(t, s, name, dest, state, consumer.UnpackOptions{Delete: true}); u.Added+u.Changed+u.Removed+u.Extra != 0 {
					t.Fatalf("seed %d: a second update did %+v", seed, u)
				}
			}
		}
	})
}

func TestSnapshotCostsOnlyWhatIsNeeded(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		tree, dest, state := noisyTree(), filepath.Join(t.TempDir(), "copy"), t.TempDir()
		within := func(what string, limit int64, dest string, uo consumer.UnpackOptions) consumer.Unpacked {
			t.Helper()
			u, received := unpack(t, s, name, dest, state, uo)
			if received > limit {
				t.Errorf("%s took %d bytes, want at most %d", what, received, limit)
			}
			return u
		}
		putTree(t, s, name, tree, producer.Options{})
		if u := within("a first copy", 6e6, dest, consumer.UnpackOptions{}); u.Added != 44 {
			t.Errorf("a first copy did %+v", u)
		}
		within("no change", 50e3, dest, consumer.UnpackOptions{})

		old := tree.Write(t)
		untouched := site.Must(os.Stat(filepath.Join(dest, "d0/f0")))
		tree["d1/f1"], tree["new"] = archivetest.File("edited"+tree["d1/f1"].Data), archivetest.Link("d1")
		delete(tree, "d2/f2")
		putTree(t, s, name, tree, producer.Options{})
		if u := within("an update", 200e3, dest, consumer.UnpackOptions{}); u.Added != 1 || u.Changed != 1 || u.Removed != 0 || u.Extra != 1 {
			t.Errorf("an update did %+v", u)
		}
		if u := within("a removal", 200e3, dest, consumer.UnpackOptions{Delete: true}); u.Removed != 1 {
			t.Errorf("a removal did %+v", u)
		}
		tree.Check(t, dest)
		if now := site.Must(os.Stat(filepath.Join(dest, "d0/f0"))); !os.SameFile(untouched, now) || !now.ModTime().Equal(untouched.ModTime()) {
			t.Error("a file that did not change was written")
		}

		within("a seeded copy", 200e3, dest+"2", consumer.UnpackOptions{Seeds: []string{old}})
		tree.Check(t, dest+"2")
		within("one file", 1.2e6, dest+"3", consumer.UnpackOptions{Path: "new/f5"})
		site.Same(t, site.Must(os.ReadFile(dest+"3")), []byte(tree["d1/f5"].Data))
		if u := within("one folder", 2.2e6, dest+"4", consumer.UnpackOptions{Path: "d3/"}); u.Added != 10 {
			t.Errorf("one folder did %+v", u)
		}
		archivetest.Read(t, filepath.Join(dest, "d3")).WithoutTimes().Check(t, dest+"4")
		within("one folder, seeded by the whole", 900e3, dest+"5", consumer.UnpackOptions{Path: "d3", Seeds: []string{dest}})
	})
}

func TestSnapshotIsAFileSystem(t *testing.T) {
	tree := archivetest.Tree{
		"a": archivetest.Dir(), "a/b": archivetest.Dir(), "a/b/big": archivetest.File(string(site.Random(1, 70_000))),
		"a/empty": archivetest.File(""), "a.txt": archivetest.File("text"), "hollow": archivetest.Dir(),
		"link": archivetest.Link("a.txt"), "run": {Kind: archive.Executable, Data: "#!/bin/sh\n"},
	}
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		putTree(t, s, name, tree, producer.Options{})
		snapshot := site.Must(s.Open(name, consumer.Options{}).OpenSnapshot(consumer.SnapshotOptions{}))
		defer snapshot.Close() //nolint:errcheck
		site.Check(t, fstest.TestFS(snapshot, "a/b/big", "a/empty", "hollow", "link", "run"))

		var paths []string
		for e, err := range snapshot.Entries("") {
			site.Check(t, err)
			paths = append(paths, e.Path)
		}
		if !slices.Equal(paths, tree.Paths()) {
			t.Errorf("the entries are %q", paths)
		}
	})
}

func TestSnapshotHasManyReaders(t *testing.T) {
	s, tree := site.New(t), noisyTree()
	putTree(t, s, "/many", tree, producer.Options{})
	snapshot := site.Must(s.Open("/many", consumer.Options{}).OpenSnapshot(consumer.SnapshotOptions{CacheSize: 1 << 20}))
	defer snapshot.Close() //nolint:errcheck
	var readers sync.WaitGroup
	for path, want := range tree {
		if want.Kind.IsFile() {
			readers.Go(func() {
				if got, err := fs.ReadFile(snapshot, path); string(got) != want.Data {
					t.Errorf("%s: got %d bytes and %v", path, len(got), err)
				}
			})
		}
	}
	readers.Wait()
}

func TestOlderSnapshotIsRefusedByDefault(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		state := t.TempDir()
		putTree(t, s, name, archivetest.Tree{"f": archivetest.File("old")}, producer.Options{})
		newest := putTree(t, s, name, archivetest.Tree{"f": archivetest.File("new")}, producer.Options{})
		s.Open(name, consumer.Options{StateDir: state})
		site.Check(t, s.RemoveVersion(t.Context(), name, newest.Version))

		for _, raw := range []bool{false, true} {
			_, _, err := s.Fetch(name, consumer.Options{StateDir: state, Raw: raw})
			site.WantError(t, err, flic.ErrVerify, "is older")
		}
		if got, warnings, err := s.Fetch(name, consumer.Options{StateDir: state, Older: consumer.WarnOlder}); !bytes.Contains(got, []byte("old")) || warnings == "" {
			t.Errorf("got %q, %v", warnings, err)
		}
	})
}

func TestWhatASnapshotLacks(t *testing.T) {
	s, dest := site.New(t), filepath.Join(t.TempDir(), "copy")
	putTree(t, s, "/folder", archivetest.Tree{"f": archivetest.File("f"), "out": archivetest.Link("/nowhere")}, producer.Options{})
	for path, words := range map[string]string{"g": "holds no", "f/g": "holds no", "../f": "holds no", "..": "holds no", "out": "is a link to"} {
		_, err := s.Open("/folder", consumer.Options{}).Unpack(dest, consumer.UnpackOptions{Path: path})
		site.WantError(t, err, flic.ErrNotFound, words)
	}
	s.Put("/file", []byte("data"), producer.Options{})
	_, err := s.Open("/file", consumer.Options{}).Unpack(dest, consumer.UnpackOptions{})
	site.WantError(t, err, flic.ErrInvalid, "not a snapshot")
	archivetest.Tree{}.Check(t, filepath.Dir(dest))
}

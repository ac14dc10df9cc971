package store

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/pack"
)

const smallKey = "not a secret\n"

// smallFiles returns what smallStore leaves under /a and /b.
func smallFiles() (a, b file) {
	old := newFile(1, 12, 20)
	return file{old[2], old[9]}, newFile(2, 2, 20)
}

// smallStore fills s with a little of everything: a thinned pack, a link, a key.
func smallStore(t testing.TB, s *Store) (a, b file) {
	t.Helper()
	a, b = smallFiles()
	newFile(1, 12, 20).publish(t, s, "/a", 1)
	a.publish(t, s, "/a", 2)
	must(s.GC(t.Context(), GCOptions{KeepLast: 1}))
	w := newWriter(t, s)
	check(t, b.put(w))
	check(t, w.Put(hashOf(b[0]), b[0], flic.Hash{1}))
	check(t, w.Commit(b.entry("/b", 1)))
	check(t, w.Close())
	must(s.Key(t.Context(), "signing", func() ([]byte, error) { return []byte(smallKey), nil }))
	return a, b
}

// neverWrong checks that what s serves of f, if anything, is right.
func (f file) neverWrong(t testing.TB, s *Store) {
	t.Helper()
	c := s.NewCursor()
	defer c.Close()
	for _, want := range f {
		for _, key := range []flic.Hash{hashOf(want), aliasOf(want)} {
			if got, err := c.Get(t.Context(), key); got != nil && !bytes.Equal(got, want) || err != nil && !backend.Damaged(err) {
				t.Fatalf("got %x and the error %v, want %x", got, err, want)
			}
		}
	}
}

func TestEveryFlippedBitIsFound(t *testing.T) {
	eachBackend(t, func(t *testing.T, location string) {
		s := openStore(t, location)
		a, b := smallStore(t, s)
		files, _ := listFiles(t, s, "")
		_, local := s.core.Backend.(*backend.Dir)
		write := func(name string, data []byte) { overwrite(t, s, name, data) }
		step := 1000 // bits: a few in each file
		if local {
			step = 7 // one in each byte
			write = func(name string, data []byte) { check(t, os.WriteFile(filepath.Join(location, name), data, 0o600)) }
		}
		for _, f := range files {
			var affects []string
			for e, err := range s.Entries(t.Context(), nil) {
				check(t, err)
				if f.Name == catalogue.File(e.Ref()) || slices.ContainsFunc(holdingOf(t, s, e).Extents, func(x pack.Extent) bool { return x.Pack.Name() == f.Name }) {
					affects = append(affects, e.String())
				}
			}
			good := must(s.core.Backend.Load(t.Context(), f.Name, catalogue.MaxFile))
			for bit := 0; bit < 8*len(good); bit += step {
				bad := bytes.Clone(good)
				bad[bit/8] ^= 1 << (bit % 8)
				write(f.Name, bad)
				problems := must(s.Verify(t.Context(), VerifyOptions{})).Problems
				if len(problems) != 1 || problems[0].File != f.Name || !slices.Equal(problems[0].Affects, affects) {
					t.Fatalf("%s, bit %d: Verify found %+v; want it to affect %v", f.Name, bit, problems, affects)
				}
				if strings.HasPrefix(f.Name, pack.Dir) {
					s.reader.Views.Packs.Clear()
					slices.Concat(a, b).neverWrong(t, s)
				}
			}
			write(f.Name, good)
		}
		verifyPasses(t, s)
	})
}

func TestIndexIsRebuilt(t *testing.T) {
	harms := map[string]func(t *testing.T, s *Store, name string){
		"deleted": func(t *testing.T, s *Store, name string) { check(t, s.core.Backend.Remove(t.Context(), name)) },
		"flipped": func(t *testing.T, s *Store, name string) { flip(t, s, name, 70) },
	}
	uses := map[string]func(t *testing.T, s *Store, f file){
		"read":    func(t *testing.T, s *Store, f file) { f.read(t, s) },
		"publish": func(t *testing.T, s *Store, _ file) { newFile(2, 1, 10).publish(t, s, "/b", 1) },
		"verify":  func(t *testing.T, s *Store, _ file) { must(s.Verify(t.Context(), VerifyOptions{Repair: true})) },
	}
	eachBackend(t, func(t *testing.T, location string) {
		s, f := openStore(t, location), newFile(1, 20, 1400)
		f.publish(t, s, "/a", 1)
		for harmName, harm := range harms {
			for useName, use := range uses {
				for i := range 2 {
					files, _ := listFiles(t, s, index.Dir)
					t.Logf("%s %s, then %s", harmName, files[i].Name, useName)
					harm(t, s, files[i].Name)
					fresh := openStore(t, location)
					use(t, fresh, f)
					verifyPasses(t, fresh)
					f.read(t, fresh)
					_ = s.Remove(t.Context(), "/b", 0)
				}
			}
		}
		check(t, s.core.Backend.Remove(t.Context(), index.HeadFile))
		verifyPasses(t, s)
		must(index.LoadHead(t.Context(), s.core.Backend))
	})
}

func TestOldIndexIsFound(t *testing.T) {
	s, f := openStore(t, t.TempDir()), newFile(1, 3, 100)
	old := must(s.core.Backend.Load(t.Context(), index.HeadFile, catalogue.MaxFile))
	f.publish(t, s, "/a", 1)
	overwrite(t, s, index.HeadFile, old)
	if problems := must(s.Verify(t.Context(), VerifyOptions{})).Problems; len(problems) != 1 || problems[0].File != index.HeadFile {
		t.Errorf("Verify found %+v", problems)
	}
	must(s.Verify(t.Context(), VerifyOptions{Repair: true}))
	f.read(t, s)
}

func TestPublishingAgainRepairs(t *testing.T) {
	harms := map[string]func(t *testing.T, s *Store, e *Entry){
		"payload": func(t *testing.T, s *Store, e *Entry) { flip(t, s, firstPack(t, s, e), 20000) },
		"row":     func(t *testing.T, s *Store, e *Entry) { flip(t, s, firstPack(t, s, e), -1000) },
		"trailer": func(t *testing.T, s *Store, e *Entry) { flip(t, s, firstPack(t, s, e), -1) },
		"emptied": func(t *testing.T, s *Store, e *Entry) { overwrite(t, s, firstPack(t, s, e), nil) },
		"deleted": func(t *testing.T, s *Store, e *Entry) {
			check(t, s.core.Backend.Remove(t.Context(), firstPack(t, s, e)))
		},
		"entry": func(t *testing.T, s *Store, e *Entry) { flip(t, s, catalogue.File(e.Ref()), 70) },
	}
	for name, harm := range harms {
		t.Run(name, func(t *testing.T) {
			eachBackend(t, func(t *testing.T, location string) {
				ctx := t.Context()
				s, daemon, f := openStore(t, location), openStore(t, location), newFile(1, 60, 1400)
				if e := f.publish(t, s, "/a", 1); must(s.DropDamaged(ctx, e)) {
					t.Fatal("dropped a sound entry")
				}
				f.read(t, daemon)

				harm(t, s, must(s.Latest(ctx, "/a")))
				f.publish(t, s, "/a", 2)
				catchUp(t, daemon, s)
				f.read(t, daemon)
				f.read(t, s)
				if !must(s.DropDamaged(ctx, must(s.Version(ctx, "/a", 1)))) {
					t.Fatal("kept the damaged entry")
				}
				verifyPasses(t, s)
			})
		})
		t.Run(name+" mirrored", func(t *testing.T) {
			s, f := openStore(t, t.TempDir()), newFile(1, 60, 1400)
			harm(t, s, f.publish(t, s, "/a", 1))
			if len(must(s.Damaged(t.Context(), "/a", 1, Thorough))) == 0 {
				t.Error("Damaged saw nothing")
			}
			w := newWriter(t, s)
			check(t, f.put(w))
			wantError(t, w.Replace(&Entry{Name: "/a", Version: 1}), ErrExists)
			check(t, w.Replace(f.entry("/a", 1)))
			verifyPasses(t, s)
			f.read(t, s)
		})
	}
}

func TestSharedDamageIsMended(t *testing.T) {
	s, f := openStore(t, t.TempDir()), newFile(1, 10, 1400)
	e := f.publish(t, s, "/a", 1)
	other := f.publish(t, s, "/b", 1)
	flip(t, s, firstPack(t, s, e), 0)
	flip(t, s, catalogue.File(other.Ref()), 0)
	wantError(t, s.Packets(t.Context(), e, func(flic.Hash, []byte) error { return nil }), flic.ErrVerify)

	must(s.Verify(t.Context(), VerifyOptions{Repair: true}))
	if problems := must(s.Verify(t.Context(), VerifyOptions{})).Problems; len(problems) != 1 || len(problems[0].Affects) != 2 {
		t.Fatalf("with no good copy of a packet, Verify found %+v", problems)
	}
	f.publish(t, s, "/a", 2)
	must(s.DropDamaged(t.Context(), e))
	if report := verifyPasses(t, s); report.Entries != 2 {
		t.Errorf("%d entries are left", report.Entries)
	}
}

func TestUnreadableEntryStopsGC(t *testing.T) {
	s, f := openStore(t, t.TempDir()), newFile(1, 3, 100)
	overwrite(t, s, catalogue.File(f.publish(t, s, "/a", 1).Ref()), nil)
	_, err := s.GC(t.Context(), GCOptions{})
	wantError(t, err, flic.ErrVerify)
	_, err = s.Latest(t.Context(), "/a")
	wantError(t, err, flic.ErrVerify)
	f.read(t, s)
	check(t, s.Remove(t.Context(), "/a", 0))
	must(s.GC(t.Context(), GCOptions{}))
}

func TestFilesTruncatedWhileOpen(t *testing.T) {
	location := t.TempDir()
	s, f := openStore(t, location), newFile(1, 100, 1400)
	f.publish(t, s, "/a", 1)
	f.read(t, s)
	for _, dir := range []string{index.Dir, pack.Dir} {
		files, _ := listFiles(t, s, dir)
		for _, file := range files {
			if file.Name != index.HeadFile {
				check(t, os.Truncate(filepath.Join(location, file.Name), 0))
			}
		}
		if dir == index.Dir {
			f.read(t, s)
		}
	}
	f.neverWrong(t, s)
	if f.tryRead(t.Context(), s) == nil {
		t.Error("served from empty files")
	}
}

func TestReadOnlyStoreIsServed(t *testing.T) {
	location := t.TempDir()
	f := newFile(1, 100, 1400)
	f.publish(t, openStore(t, location), "/a", 1)
	for range 2 {
		dir := backend.NewDir(location)
		dir.Fault = func(string, string) error { return fs.ErrPermission }
		s := must(open(t.Context(), location, dir, Options{}))
		f.read(t, s)
		verifyPasses(t, s)
		_, err := s.NewWriter(t.Context())
		wantError(t, err, fs.ErrPermission)
		check(t, s.Close())
		check(t, os.RemoveAll(filepath.Join(location, index.Dir)))
	}
}

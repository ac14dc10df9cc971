package store

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/catalogue"
	"github.com/flic-icn/flic/store/internal/core"
	"github.com/flic-icn/flic/store/internal/index"
	"github.com/flic-icn/flic/store/internal/ledger"
	"github.com/flic-icn/flic/store/internal/pack"
	"github.com/flic-icn/flic/store/internal/write"
)

// A busyStore has a file of every kind, and work of every kind for GC.
type busyStore struct {
	location string
	files    []backend.Info
	content  map[Ref]file
	versions []Ref
}

func newBusyStore(t *testing.T) *busyStore {
	b := &busyStore{location: t.TempDir(), content: map[Ref]file{}}
	s := openStore(t, b.location)
	publish := func(name string, version uint64, f file) {
		b.content[f.publish(t, s, name, version).Ref()] = f
	}
	first := newFile(1, 8, 700)
	publish("/a", 1, first)
	publish("/a", 2, slices.Concat(first[:3], newFile(2, 4, 700)))
	publish("/b", 1, newFile(3, 4, 700))
	publish("/b", 2, newFile(4, 4, 700))
	publish("/"+strings.Repeat("long", 2500), 1, newFile(5, 4, 700))
	newFile(6, 4, 700).publish(t, s, "/gone", 1)
	check(t, s.Remove(t.Context(), "/gone", 0))

	const appends = write.MaxOwnExtents + 3
	log := appendLog(t, s, "/log", appends)
	for version := range uint64(appends - 2) {
		check(t, s.Remove(t.Context(), "/log", version+1))
	}
	b.content[Ref{Name: "/log", Version: appends - 1}], b.content[Ref{Name: "/log", Version: appends}] = log[:appends-1], log
	must(s.Key(t.Context(), "signing", func() ([]byte, error) { return []byte(smallKey), nil }))

	b.versions = listRefs(t, s)
	b.files, _ = listFiles(t, s, "")
	for _, kind := range []string{ledger.Dir, index.Dir} {
		if files, _ := listFiles(t, s, kind); len(files) < 2 {
			t.Fatalf("%s has only %v", kind, files)
		}
	}
	if len(holdingOf(t, s, must(s.Latest(t.Context(), "/log"))).Lists) == 0 {
		t.Fatal("the store has no list")
	}
	return b
}

// A fileHarm spoils the file at path, which held data.
type fileHarm func(path string, data []byte) error

var fileHarms = map[string]fileHarm{
	"deleted":   func(path string, _ []byte) error { return os.Remove(path) },
	"emptied":   func(path string, _ []byte) error { return os.Truncate(path, 0) },
	"truncated": func(path string, data []byte) error { return os.Truncate(path, int64(len(data)*2/5)) },
	"decayed": func(path string, data []byte) error {
		written := must(os.Stat(path)).ModTime()
		return errors.Join(os.WriteFile(path, append([]byte{^data[0]}, data[1:]...), 0o600), os.Chtimes(path, written, written))
	},
}

// eachLoss runs a test on copies of the store, each with one file harmed.
func (b *busyStore) eachLoss(t *testing.T, harms []string, test func(t *testing.T, location, name string, restore func())) {
	skipIfShort(t)
	for _, harm := range harms {
		for _, f := range b.files {
			t.Run(fmt.Sprintf("%s %.30s", harm, f.Name), func(t *testing.T) {
				location := copyStore(t, b.location)
				path := filepath.Join(location, f.Name)
				data := must(os.ReadFile(path))
				check(t, fileHarms[harm](path, data))
				test(t, location, f.Name, func() {
					check(t, os.MkdirAll(filepath.Dir(path), 0o700))
					check(t, os.WriteFile(path, data, 0o600))
				})
			})
		}
	}
}

func (b *busyStore) checkWhole(t *testing.T, s *Store, versions []Ref) {
	t.Helper()
	for _, v := range versions {
		e, err := s.Version(t.Context(), v.Name, v.Version)
		check(t, err)
		b.content[v].read(t, s)
		check(t, s.Packets(t.Context(), e, func(flic.Hash, []byte) error { return nil }))
	}
}

func without(all, some []Ref) []Ref {
	return slices.DeleteFunc(slices.Clone(all), func(v Ref) bool { return slices.Contains(some, v) })
}

func TestGCAfterLosingEachFile(t *testing.T) {
	b := newBusyStore(t)
	kept := without(b.versions, beyondLast(b.versions, 1))
	outcomes := map[bool]int{}
	b.eachLoss(t, slices.Sorted(maps.Keys(fileHarms)), func(t *testing.T, location, _ string, restore func()) {
		s := openStore(t, location)
		before, _ := listFiles(t, s, "")
		_, err := s.GC(t.Context(), GCOptions{KeepLast: 1})
		if outcomes[err == nil]++; err != nil {
			wantError(t, err, flic.ErrVerify)
			if after, _ := listFiles(t, s, ""); len(after) != len(before) {
				t.Errorf("GC refused, but left %d of %d files", len(after), len(before))
			}
		}
		restore()
		restored := openStore(t, location)
		b.checkWhole(t, restored, kept)
		if string(must(restored.Key(t.Context(), "signing", nil))) != smallKey {
			t.Error("the key has changed")
		}
	})
	if outcomes[true] == 0 || outcomes[false] == 0 {
		t.Errorf("GC ran %d times, and refused %d times", outcomes[true], outcomes[false])
	}
}

// giveUp does what a report says will make a store sound.
func giveUp(t *testing.T, s *Store, r VerifyReport) {
	t.Helper()
	for _, v := range r.Lost {
		check(t, s.Remove(t.Context(), v.Name, v.Version))
	}
	o := VerifyOptions{Repair: true}
	for _, p := range r.Problems {
		if p.Irreplaceable {
			o.Forget = append(o.Forget, p.File)
		}
	}
	must(s.Verify(t.Context(), o))
}

func TestVerifyAfterLosingEachFile(t *testing.T) {
	b := newBusyStore(t)
	b.eachLoss(t, []string{"deleted", "truncated"}, func(t *testing.T, location, name string, _ func()) {
		s := openStore(t, location)
		r := must(s.Verify(t.Context(), VerifyOptions{}))
		if len(r.Problems) > 0 {
			if len(r.Problems) > 1 || r.Problems[0].File != name {
				t.Errorf("Verify found %.200v", fmt.Sprint(r.Problems))
			}
			giveUp(t, s, r)
			verifyPasses(t, s)
		} else if !strings.HasPrefix(name, index.Dir) && !strings.HasPrefix(name, pack.Dir) { // derived, or perhaps unused
			t.Error("Verify found nothing")
		}
		b.checkWhole(t, s, without(b.versions, r.Lost))
	})
}

func TestLostFolderIsNoticed(t *testing.T) {
	b := newBusyStore(t)
	for _, folders := range [][]string{{catalogue.Dir}, {pack.Dir}, {core.KeysDir}, {ledger.Dir}, {catalogue.Dir, index.Dir}, {catalogue.Dir, ledger.Dir}} {
		t.Run(fmt.Sprint(folders), func(t *testing.T) {
			location := copyStore(t, b.location)
			for _, folder := range folders {
				check(t, os.RemoveAll(filepath.Join(location, folder)))
			}
			s := openStore(t, location)
			if folders[0] == catalogue.Dir || folders[0] == ledger.Dir {
				var first error
				for _, err := range s.Entries(t.Context(), nil) {
					first = cmp.Or(first, err)
				}
				wantError(t, first, flic.ErrVerify)
			}
			if folders[0] == core.KeysDir {
				_, err := s.Key(t.Context(), "signing", func() ([]byte, error) { return []byte("another"), nil })
				wantError(t, err, flic.ErrVerify)
			} else {
				for range 2 { // publishing must not hide the loss
					_, err := s.GC(t.Context(), GCOptions{})
					wantError(t, err, flic.ErrVerify)
					_, _ = newFile(9, 1, 10).tryPublish(t.Context(), s, "/new", 1)
				}
			}
			r := must(s.Verify(t.Context(), VerifyOptions{}))
			if len(r.Problems) == 0 {
				t.Fatal("Verify found nothing")
			}
			giveUp(t, s, r)
			verifyPasses(t, s)
			must(s.GC(t.Context(), GCOptions{}))
		})
	}
}

func TestNothingIsBuiltOnDamage(t *testing.T) {
	for name, harm := range fileHarms {
		t.Run(name, func(t *testing.T) {
			s := openStore(t, t.TempDir())
			e := newFile(1, 3, 700).publish(t, s, "/a", 1)
			path := filepath.Join(s.core.Location, firstPack(t, s, e))
			data := must(os.ReadFile(path))
			check(t, harm(path, data))
			if name == "decayed" { // only reading shows that
				must(s.Verify(t.Context(), VerifyOptions{}))
			}
			wantError(t, newWriter(t, s).Inherit(e), flic.ErrVerify)
			check(t, os.WriteFile(path, data, 0o600))
			check(t, newWriter(t, s).Inherit(e))
		})
	}
}

func TestDecayDoesNotCostTheOlderVersion(t *testing.T) {
	s, old := openStore(t, t.TempDir()), newFile(1, 3, 700)
	old.publish(t, s, "/a", 1)
	path := filepath.Join(s.core.Location, firstPack(t, s, newFile(2, 3, 700).publish(t, s, "/a", 2)))
	check(t, fileHarms["decayed"](path, must(os.ReadFile(path))))
	_, err := s.GC(t.Context(), GCOptions{KeepLast: 1})
	wantError(t, err, flic.ErrVerify)
	old.read(t, s)
}

func TestPackRestoredAfterTheIndexWasRebuilt(t *testing.T) {
	s, f := openStore(t, t.TempDir()), newFile(1, 3, 700)
	path, aside := filepath.Join(s.core.Location, firstPack(t, s, f.publish(t, s, "/a", 1))), filepath.Join(s.core.Location, "backup")
	check(t, os.Rename(path, aside))
	must(s.Verify(t.Context(), VerifyOptions{Repair: true}))
	check(t, os.Rename(aside, path))
	r := must(s.Verify(t.Context(), VerifyOptions{}))
	if len(r.Problems) != 1 || r.Problems[0].File != index.HeadFile || len(r.Lost) > 0 {
		t.Fatalf("Verify found %+v", r)
	}
	giveUp(t, s, r)
	f.read(t, s)
}

func TestOversizedFilesAreNotRead(t *testing.T) {
	b := newBusyStore(t)
	for _, f := range b.files {
		if strings.HasPrefix(f.Name, pack.Dir) && f.Size < 1000 {
			continue // they are all alike
		}
		location := copyStore(t, b.location)
		if err := os.Truncate(filepath.Join(location, f.Name), 64<<30); err != nil {
			t.Skipf("there are no sparse files here: %v", err)
		}
		if r := must(openStore(t, location).Verify(t.Context(), VerifyOptions{})); len(r.Problems) != 1 || r.Problems[0].File != f.Name {
			t.Errorf("%s: Verify found %.200v", f.Name, fmt.Sprint(r.Problems))
		}
	}
}

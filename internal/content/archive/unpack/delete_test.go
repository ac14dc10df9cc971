package unpack

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/ignore"
	. "github.com/flic-icn/flic/internal/test/archivetest"
)

func joined(trees ...Tree) Tree {
	all := Tree{}
	for _, tree := range trees {
		maps.Copy(all, tree)
	}
	return all
}

// refused checks that unpacking is refused with a remedy, and changes nothing.
func (s *testSource) refused(t *testing.T, path string, o Options, want fail.Remedy) error {
	t.Helper()
	before := Read(t, path).WithoutTimes()
	_, err := Folder(t.Context(), &s.Source, path, o)
	if remedy, _ := fail.RemedyOf(err); !errors.Is(err, flic.ErrInvalid) || remedy != want {
		t.Fatalf("got %v with the remedy %q, want a refusal with %q", err, remedy, want)
	}
	before.Check(t, path)
	return err
}

func TestDeleteSpares(t *testing.T) {
	release := Tree{".flicignore": File("cache/\nshared/\n.early\n"), "d": Dir(), "d/.flicignore": File("*.tmp\n")}
	spared := Tree{
		"cache": Dir(), "cache/f": File("ignored"), "shared": Link("/elsewhere"), ".early": File("sorts before its pattern"),
		"d": Dir(), "d/a.tmp": File("ignored below d"), "mine": File("excluded"), "lost+found": Dir(),
		".env": File("secret"), "d/.git": Dir(), "d/.git/config": File("secret"),
		"old": Dir(), "old/deep": Dir(), "old/deep/.npmrc": File("keeps its folders"),
		"keys": Link("real"), "real": Dir(), "real/key.pub": File("kept through a link"),
		"store": Dir(), "store/format": File("flic store format 2\n"), ".flicpart-0123456789ab-aside": Dir(), ".other.flic": Dir(),
	}
	removed := Tree{"a.tmp": File(""), "gone": Dir(), "gone/f": File(""), "old/f": File(""), "real/other": File(""), ".env.example": File("")}
	path := joined(spared, removed).Write(t)
	exclude, err := ignore.New(path, []string{"/mine"})
	must(t, err)
	o := Options{Exclude: exclude, Keep: []string{filepath.Join(path, "keys", "key.pub"), ""}}
	s := sourceOf(release.Stream(t))
	if counts := s.unpack(t, path, o); counts.Removed != 0 {
		t.Errorf("unasked: %+v", counts)
	}
	o.Delete = true
	if counts := s.unpack(t, path, o); counts != (plan.Counts{Removed: int64(len(removed))}) {
		t.Errorf("%+v", counts)
	}
	joined(release, spared).Check(t, path)
}

func TestIgnoreFileAboveAPartCounts(t *testing.T) {
	whole := sourceOf(Tree{".flicignore": File("/docs/uploads\n"), "docs": Dir(), "docs/f": File("")}.Stream(t))
	s := sourceOf(Tree{"docs": Dir(), "docs/f": File("")}.Stream(t))
	s.asPart(t, "docs")
	s.Whole = whole.Whole
	kept := Tree{"f": File(""), "uploads": File("mine")}
	path := joined(kept, Tree{"gone": File("")}).Write(t)
	s.unpack(t, path, Options{Delete: true})
	kept.Check(t, path)
}

func TestSparedEntryDoesNotGiveWayToAFile(t *testing.T) {
	path := Tree{"d": Dir(), "d/.env": File("secret")}.Write(t)
	err := sourceOf(Tree{"d": File("")}.Stream(t)).refused(t, path, Options{Delete: true, Force: true}, "")
	if !strings.Contains(err.Error(), ".env") {
		t.Error(err)
	}
}

func TestMostOfAStrangeFolderNeedsForce(t *testing.T) {
	release := Tree{"a": File("new")}
	s, o := sourceOf(release.Stream(t)), Options{Delete: true, Receipts: t.TempDir()}
	half := Tree{"a": File("old"), "b": File("")}.Write(t)
	s.unpack(t, half, o)
	release.Check(t, half)

	path := Tree{"a": File("old"), "site": Dir(), "site/only": File("")}.Write(t)
	_ = s.refused(t, path, o, fail.ForceDelete)
	s.unpack(t, path, Options{Delete: true, Force: true, Receipts: o.Receipts})
	release.Check(t, path)

	// From here on it is a copy.
	write(t, filepath.Join(path, "b"), "")
	write(t, filepath.Join(path, "c"), "")
	s.unpack(t, path, o)
	release.Check(t, path)
}

func TestPartDoesNotWipeACopyOfTheWhole(t *testing.T) {
	part := Tree{"docs": Dir(), "docs/a": File("a")}
	path, receipts := filepath.Join(t.TempDir(), "copy"), t.TempDir()
	sourceOf(joined(part, Tree{"data": File("b")}).Stream(t)).unpack(t, path, Options{Receipts: receipts})
	s := sourceOf(part.Stream(t))
	s.asPart(t, "docs")
	for range 2 {
		_ = s.refused(t, path, Options{Delete: true, Force: true, Receipts: receipts}, fail.NamePart)
		s.unpack(t, path, Options{Receipts: receipts})
	}
}

func TestNoReplace(t *testing.T) {
	s, o := sourceOf(Tree{"new": File("new"), "notes": File("same")}.Stream(t)), Options{NoReplace: true}
	for _, mine := range []Value{File("mine"), File("longer"), Link("same"), Dir()} {
		if err := s.refused(t, Tree{"notes": mine}.Write(t), o, fail.NameOutput); !errors.Is(err, fs.ErrExist) {
			t.Error(err)
		}
	}
	path := Tree{"notes": File("same"), "other": File("mine")}.Write(t)
	s.unpack(t, path, o)
	Tree{"new": File("new"), "notes": File("same"), "other": File("mine")}.Check(t, path)

	must(t, os.Remove(filepath.Join(path, "new")))
	s.after = func() { write(t, filepath.Join(path, "new"), "mine") }
	if _, err := Folder(t.Context(), &s.Source, path, o); !errors.Is(err, fs.ErrExist) || Read(t, path)["new"].Data != "mine" {
		t.Errorf("with a file that came during the fetch: %v", err)
	}
}

package unpack

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/ignore"
	. "github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/caseless"
)

const composed, decomposed = "caf\u00e9", "cafe\u0301"

func TestRenamesBySpelling(t *testing.T) {
	top := caseless.Mount(t)
	a, b := File("a"), File("b")
	for name, trees := range map[string][2]Tree{
		"case":           {{"Readme": a}, {"README": a}},
		"normalisation":  {{composed: a}, {decomposed: a}},
		"with an edit":   {{"Readme": a, "x": a}, {"README": b, "x": b}},
		"folder":         {{"Doc": Dir(), "Doc/A": a, "Doc/gone": a, "E": a}, {"doc": Dir(), "doc/a": b, "doc/new": b, "E": b}},
		"file to folder": {{"x": a}, {"X": Dir(), "X/y": b}},
		"folder to link": {{"x": Dir(), "x/y": a}, {"X": Link("y")}},
	} {
		t.Run(name, func(t *testing.T) {
			path, o := filepath.Join(top, name), Options{Delete: true, Receipts: t.TempDir()}
			for _, tree := range []Tree{trees[0], trees[1], trees[0]} {
				s := sourceOf(tree.Stream(t))
				if result, err := Folder(t.Context(), &s.Source, path, o); err != nil || result.EntryByEntry != nil {
					t.Fatal(err, result.EntryByEntry)
				}
				tree.Check(t, path)
				if counts := s.unpack(t, path, o); counts != (plan.Counts{}) {
					t.Errorf("a second run made %+v", counts)
				}
			}
		})
	}
}

// Such a copy seems current, so that nothing is fetched or compared.
func TestLocalSpellingIsNotDeleted(t *testing.T) {
	path, o := filepath.Join(caseless.Mount(t), "copy"), Options{Delete: true, Receipts: t.TempDir()}
	tree := Tree{"readme": File("a")}
	s := sourceOf(tree.Stream(t))
	s.unpack(t, path, o)
	in := func(name string) string { return filepath.Join(path, name) }
	if err := errors.Join(os.Rename(in("readme"), in("x")), os.Rename(in("x"), in("README"))); err != nil {
		t.Fatal(err)
	}
	if counts := s.unpack(t, path, o); counts != (plan.Counts{Changed: 1}) {
		t.Errorf("got %+v", counts)
	}
	tree.Check(t, path)
}

func TestTwoSpellingsAreRefused(t *testing.T) {
	top := caseless.Mount(t)
	a, b := File("a"), File("b")
	for name, c := range map[string]struct{ old, next Tree }{
		"both new":      {Tree{"x": a}, Tree{"AB": a, "ab": b, "x": a}},
		"first is old":  {Tree{"AB": a}, Tree{"AB": a, "ab": b}},
		"second is old": {Tree{"ab": b}, Tree{"AB": a, "ab": b}},
		"third is old":  {Tree{"Ab": a}, Tree{"AB": a, "ab": b}},
		"folders":       {Tree{"x": a}, Tree{"D": Dir(), "D/x": a, "d": Dir(), "x": a}},
		"normalisation": {Tree{"x": a}, Tree{composed: a, decomposed: b, "x": a}},
	} {
		t.Run(name, func(t *testing.T) {
			path, o := filepath.Join(top, name), Options{Delete: true, Force: true}
			sourceOf(c.old.Stream(t)).unpack(t, path, o)
			s := sourceOf(c.next.Stream(t))
			_ = s.refused(t, path, o, fail.ExcludeFromCopy)

			// A run that resumes must not take the first name's file for its own earlier work.
			if err := os.MkdirAll(filepath.Join(path, stagingName(path), "left"), 0o700); err != nil {
				t.Fatal(err)
			}
			if _, err := Folder(t.Context(), &s.Source, path, o); !errors.Is(err, flic.ErrInvalid) {
				t.Errorf("resumed: %v", err)
			}
		})
	}
}

func TestSpellingKeepsWhatIsExcluded(t *testing.T) {
	path := filepath.Join(caseless.Mount(t), "copy")
	sourceOf(Tree{"Doc": Dir(), "Doc/mine": File("a")}.Stream(t)).unpack(t, path, Options{})
	exclude, err := ignore.Rules{}.WithFile("", []byte("/Doc/mine"))
	if err != nil {
		t.Fatal(err)
	}
	s := sourceOf(Tree{"doc": Dir()}.Stream(t))
	_ = s.refused(t, path, Options{Delete: true, Force: true, Exclude: exclude}, "")
}

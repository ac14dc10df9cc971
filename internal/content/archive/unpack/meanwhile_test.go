package unpack

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/stage"
	. "github.com/flic-icn/flic/internal/test/archivetest"
)

func TestTouchedStagingIsNeverTheRelease(t *testing.T) {
	old, release := Tree{"a": File("old")}, Tree{"a": File("new"), "d": Dir(), "d/f": File("new")}
	for name, touch := range map[string]func(staging string) error{
		"removed": func(staging string) error { return os.Remove(filepath.Join(staging, "a")) },
		"edited": func(staging string) error {
			return os.WriteFile(filepath.Join(staging, "d", "f"), []byte("edited"), 0o644)
		},
		"planted": func(staging string) error { return os.WriteFile(filepath.Join(staging, "d", "g"), nil, 0o644) },
		"swept":   os.RemoveAll,
	} {
		existing, fresh := old.Write(t), filepath.Join(t.TempDir(), "new")
		for path, staging := range map[string]string{existing: filepath.Join(existing, stagingName(existing)), fresh: fresh + stagingSuffix} {
			s := sourceOf(release.Stream(t))
			s.after = func() { must(t, touch(staging)) }
			if _, err := Folder(t.Context(), &s.Source, path, Options{}); !errors.Is(err, stage.ErrTouched) {
				t.Fatalf("%s: got %v", name, err)
			}
			if text, _ := os.ReadFile(filepath.Join(path, "a")); string(text) == "new" {
				t.Errorf("%s: a part of the release is in place", name)
			}
			s.after = nil
			s.unpack(t, path, Options{})
			release.Check(t, path)
		}
	}
}

func TestWritesDuringTheFetchAreKept(t *testing.T) {
	path := Tree{"changed": File("old"), "same": File("same")}.Write(t)
	release := Tree{"added": File("new"), "changed": File("new"), "same": File("same")}
	s, notices := sourceOf(release.Stream(t)), 0
	s.after = func() {
		write(t, filepath.Join(path, "added"), "mine")
		write(t, filepath.Join(path, "changed"), "edited")
	}
	s.unpack(t, path, Options{Notice: func(string) { notices++ }})
	joined(release, Tree{"added.flic-kept-1": File("mine"), "changed.flic-kept-1": File("edited")}).Check(t, path)
	if notices != 2 {
		t.Errorf("%d notices", notices)
	}
}

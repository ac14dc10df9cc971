package partial

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic/internal/output"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// begin opens the partial file for path, and writes data to it.
func begin(t *testing.T, path, what string, data []byte) *File {
	t.Helper()
	place, err := output.Resolve(path)
	check(t, err)
	f, err := Open(t.Context(), place, what, 0, nil)
	check(t, err)
	_, err = f.Write(data)
	check(t, err)
	return f
}

// finish commits f, after which path must hold want and be alone in its folder.
func finish(t *testing.T, f *File, path string, want []byte) {
	t.Helper()
	check(t, f.Commit(Finish{Notice: t.Errorf}))
	got, _ := os.ReadFile(path)
	if files, _ := os.ReadDir(filepath.Dir(path)); !bytes.Equal(got, want) || len(files) != 1 {
		t.Errorf("got %d bytes, want %d, in a folder of %v", len(got), len(want), files)
	}
}

func TestLaterRunWritesOverAnEarlierOne(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	check(t, os.WriteFile(path, []byte("old"), 0o600))
	begin(t, path, "first", bytes.Repeat([]byte{1}, 5*pageSize)).Abandon(true)
	if got, _ := os.ReadFile(path); string(got) != "old" {
		t.Errorf("an unfinished fetch left %.10q", got)
	}

	// It is shorter, and has zeros where the first had none.
	data := slices.Concat([]byte("head"), make([]byte, 3*pageSize))
	f := begin(t, path, "second", data)
	if f.EarlierSize != 5*pageSize || f.EarlierID != "first" {
		t.Errorf("found %d bytes for %q", f.EarlierSize, f.EarlierID)
	}
	finish(t, f, path, data)
}

func TestOneWriterAtATime(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	f := begin(t, path, "", []byte("data"))
	if _, err := Open(t.Context(), f.place, "", 0, nil); err == nil || !strings.Contains(err.Error(), "another process") {
		t.Errorf("a second writer got %v", err)
	}
	finish(t, f, path, []byte("data"))
}

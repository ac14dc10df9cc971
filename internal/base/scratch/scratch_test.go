//go:build unix

package scratch

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestFileLeavesNothingBehind(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	f, err := Create()
	if err != nil {
		t.Fatal(err)
	}
	defer f.Discard()
	got := make([]byte, 4)
	_, _ = f.WriteString("data")
	_, err = f.ReadAt(got, 0)
	// It has no name even now, so a kill would leave nothing either.
	if files, _ := os.ReadDir(dir); len(files) > 0 || string(got) != "data" {
		t.Errorf("read %q, %v, beside %v", got, err, files)
	}

	t.Setenv("TMPDIR", filepath.Join(dir, "none"))
	if _, err := Create(); err == nil || !strings.Contains(err.Error(), "TMPDIR") {
		t.Errorf("without a folder: %v", err)
	}
}

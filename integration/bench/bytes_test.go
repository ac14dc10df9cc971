package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"
)

// rsync must be spared the files that have not changed, and see those that have.
func TestRsyncIsGivenEqualTimesForEqualFiles(t *testing.T) {
	if needLinux(t); tool("rsync") == "" {
		t.Skip(missing([]string{"rsync"}))
	}
	l := &lab{ctx: t.Context(), work: t.TempDir()}
	stale, fresh := t.TempDir(), t.TempDir()
	same, _ := io.ReadAll(noise(mib))
	for _, dir := range []string{stale, fresh} {
		for name, data := range map[string][]byte{"same": same, "changed": fmt.Append(nil, dir)} {
			if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
				t.Fatal(err)
			}
		}
	}
	if err := matchTimes(stale, fresh); err != nil {
		t.Fatal(err)
	}
	moved, err := l.rsyncBytes("-rltz", fresh+"/", stale)
	if got := read(t, filepath.Join(stale, "changed")); err != nil || moved == 0 || moved > 1000 || string(got) != fresh {
		t.Errorf("rsync moved %v bytes, and left %q: %v", moved, got, err)
	}
}

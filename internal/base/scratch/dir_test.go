package scratch

import (
	"os"
	"testing"
)

func TestOnlyAbandonedFoldersAreSwept(t *testing.T) {
	tmp := t.TempDir()
	t.Setenv("TMPDIR", tmp)
	t.Setenv("TMP", tmp)
	var dirs [3]*Dir
	for i := range dirs {
		if i == 2 {
			_ = dirs[1].lock.Close() // as when its process is killed
		}
		var err error
		if dirs[i], err = MakeDir(); err != nil {
			t.Fatal(err)
		}
	}
	for i, d := range dirs {
		if _, err := os.Stat(d.Path); (err == nil) != (i != 1) {
			t.Errorf("folder %d: %v", i, err)
		}
		if err := d.Remove(); err != nil {
			t.Error(err)
		}
	}
	if left, _ := os.ReadDir(tmp); len(left) > 0 {
		t.Errorf("%v is left", left)
	}
}

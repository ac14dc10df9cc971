package publish

import (
	"errors"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/memo"
)

func TestUnusedMemosArePruned(t *testing.T) {
	dir := t.TempDir()
	save := func(folder string, name int, age time.Duration) *memoFile {
		f := newMemoFile(dir, folder, fmt.Sprint(name), nil)
		if err := errors.Join(f.save(new(memo.Writer), flic.Hash{}), os.Chtimes(f.path(), time.Time{}, time.Now().Add(-age))); err != nil {
			t.Fatal(err)
		}
		return f
	}
	wanted := map[*memoFile]bool{save("old", 0, memoLife+time.Hour): false, save("other", 0, memoLife-time.Hour): true}
	for name := range maxMemos + 1 {
		wanted[save("busy", name, time.Duration(maxMemos-name)*time.Hour)] = name > 0
	}
	for f, want := range wanted {
		if _, err := os.Stat(f.path()); (err == nil) != want {
			t.Errorf("%s: got %v, though wanted is %v", f.path(), err, want)
		}
	}
}

package lockfile

import (
	"os"
	"path/filepath"
	"testing"
)

// TestIsOpenForWriting checks what NFS asks of an exclusive lock.
func TestIsOpenForWriting(t *testing.T) {
	lock := New(filepath.Join(t.TempDir(), "lock"), 0o666)
	if err := lock.Lock(); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = lock.Close() }()
	if taken, err := New(lock.Path(), 0o666).TryLock(); taken || err != nil {
		t.Errorf("a second lock gave %v, %v", taken, err)
	}
	// The mode of a descriptor's link tells how it was opened.
	file, _ := lock.Stat()
	links, _ := filepath.Glob("/proc/self/fd/*")
	for _, link := range links {
		target, _ := os.Stat(link)
		opened, err := os.Lstat(link)
		if err == nil && os.SameFile(target, file) && opened.Mode()&0o200 != 0 {
			return
		}
	}
	t.Error("the lock's file is not open for writing")
}

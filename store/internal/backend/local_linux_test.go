package backend

import (
	"os"
	"testing"
)

// TestOnlyDisksAreMapped has /proc stand for any file system that is not a disk's.
func TestOnlyDisksAreMapped(t *testing.T) {
	f, err := os.Open("/proc/self/comm")
	if err != nil {
		t.Skip(err)
	}
	var c contents
	if err := c.adopt(f, 1); err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	if c.data != nil || !c.read(make([]byte, 1), 0) {
		t.Error("the file was mapped, or cannot be read")
	}
}

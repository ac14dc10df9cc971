//go:build !linux

package backend

import (
	"os"
	"path/filepath"
	"runtime"
)

// contents reads a file through its descriptor.
type contents struct{ file *os.File }

// openShared opens a file so that others can still remove it, which on Windows
// os.Open does not.
func openShared(path string) (*os.File, error) {
	if runtime.GOOS == "windows" {
		return os.OpenInRoot(filepath.Split(path))
	}
	return os.Open(path)
}

// adopt takes over f.
func (c *contents) adopt(f *os.File, _ int64) error {
	c.file = f
	return nil
}

func (c *contents) read(p []byte, off int64) bool {
	n, _ := c.file.ReadAt(p, off)
	return n == len(p)
}

func (c *contents) DropResident() {}

func (c *contents) Close() { _ = c.file.Close() }

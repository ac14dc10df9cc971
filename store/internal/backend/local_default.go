//go:build !linux

package backend

import (
	"os"
)

// contents reads a file through its descriptor.
type contents struct{ file *os.File }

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

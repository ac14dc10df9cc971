package disk

import (
	"errors"
	"io/fs"
	"os"
	"strings"
	"syscall"

	"github.com/flic-icn/flic/internal/content/archive/folder"
)

// Split returns the path of the folder that holds an entry, and the entry's name.
// Paths are as in a snapshot: that of the top folder is empty.
func Split(path string) (parent, name string) {
	slash := strings.LastIndexByte(path, '/')
	return path[:max(slash, 0)], path[slash+1:]
}

// Before reports whether one path comes before another in a snapshot's order, in
// which a folder comes directly before what it holds.
func Before(a, b string) bool {
	for i := range min(len(a), len(b)) {
		if a[i] != b[i] {
			return a[i] == '/' || b[i] != '/' && a[i] < b[i]
		}
	}
	return len(a) < len(b)
}

// A Cursor opens the folders below a top one. It is quick for paths that come in
// order, and must be closed.
type Cursor struct {
	roots folder.Cursor
	last  *Dir
}

// Cursor returns a cursor for the folders below d. If missing is set, it is asked
// to make each folder that is not there.
func (d *Dir) Cursor(missing func(parent *Dir, path string) error) *Cursor {
	c := &Cursor{roots: folder.Cursor{Top: d.Root}}
	if missing != nil {
		c.roots.Missing = func(parent *os.Root, path string) error { return missing(c.borrow(parent), path) }
	}
	return c
}

// At returns the folder at a path. It is valid until the next call, and belongs
// to the cursor.
func (c *Cursor) At(path string) (*Dir, error) {
	root, err := c.roots.At(path)
	if err != nil {
		return nil, err
	}
	return c.borrow(root), nil
}

// Look returns what is at a path and the folder that holds it. Either is nil if
// it is not there, as below a nil cursor.
func (c *Cursor) Look(path string) (*Dir, fs.FileInfo, error) {
	if c == nil {
		return nil, nil, nil
	}
	parent, name := Split(path)
	dir, err := c.At(parent)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil, nil, nil
	}
	if err != nil {
		return nil, nil, err
	}
	info, err := dir.Look(name)
	return dir, info, err
}

func (c *Cursor) borrow(root *os.Root) *Dir {
	if c.last == nil || c.last.Root != root {
		c.release()
		c.last = &Dir{Root: root}
	}
	return c.last
}

func (c *Cursor) release() {
	if c.last != nil {
		_ = c.last.self.Close()
		c.last = nil
	}
}

// Close closes all but the top folder. The cursor may be nil, and may be used again.
func (c *Cursor) Close() {
	if c != nil {
		c.release()
		c.roots.Close()
	}
}

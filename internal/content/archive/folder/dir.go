// Package folder reads a folder as a snapshot: in order, for a publisher, or at
// any offset, for a reader who has an old copy.
//
// It follows no symbolic link below the folder that it is given, unless that
// link is a .flicignore file.
package folder

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/flic-icn/flic/internal/content/archive"
)

// InDir gives an error from a method of dir the whole path.
func InDir(dir *os.Root, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return &fs.PathError{Op: strings.TrimSuffix(e.Op, "at"), Path: archive.Printable(filepath.Join(dir.Name(), e.Path)), Err: e.Err}
	}
	return err
}

var errReplaced = errors.New("it was replaced while it was being opened")

// Enter opens the folder in dir that Lstat has described as info.
func Enter(dir *os.Root, info fs.FileInfo) (*os.Root, error) {
	sub, err := dir.OpenRoot(info.Name())
	if err != nil {
		return nil, InDir(dir, err)
	}
	now, err := sub.Stat(".")
	if err != nil {
		return nil, errors.Join(InDir(sub, err), sub.Close())
	}
	if !os.SameFile(info, now) {
		return nil, errors.Join(InDir(dir, &fs.PathError{Op: "open", Path: info.Name(), Err: errReplaced}), sub.Close())
	}
	return sub, nil
}

// Open opens for reading the file in dir that Lstat has described as info.
func Open(dir *os.Root, info fs.FileInfo) (*os.File, error) {
	// Without O_NONBLOCK, a FIFO that has taken the file's place would hang.
	f, err := dir.OpenFile(info.Name(), os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, InDir(dir, err)
	}
	now, err := f.Stat()
	if err != nil || !os.SameFile(info, now) || !now.Mode().IsRegular() {
		return nil, errors.Join(InDir(dir, &fs.PathError{Op: "open", Path: info.Name(), Err: errReplaced}), f.Close())
	}
	return f, nil
}

// A Cursor opens the folders below a top one, and keeps those open that lead to
// the last. It is quick for paths that come in order, and must be closed.
type Cursor struct {
	Top *os.Root
	// Missing, if set, is asked to make each folder that is not there.
	Missing func(parent *os.Root, path string) error

	open []openDir
}

type openDir struct {
	path string
	root *os.Root
}

// At returns the folder at a path, which is valid until the next call.
func (c *Cursor) At(path string) (*os.Root, error) {
	at := openDir{root: c.Top}
	for len(c.open) > 0 {
		last := c.open[len(c.open)-1]
		if _, below := archive.Below(last.path, path); below || last.path == path {
			at = last
			break
		}
		_ = last.root.Close() // it holds nothing unwritten
		c.open = c.open[:len(c.open)-1]
	}
	for at.path != path {
		rest, _ := archive.Below(at.path, path)
		name, _, _ := strings.Cut(rest, "/")
		info, err := at.root.Lstat(name)
		if c.Missing != nil && errors.Is(err, fs.ErrNotExist) {
			if err := c.Missing(at.root, archive.Join(at.path, name)); err != nil {
				return nil, err
			}
			info, err = at.root.Lstat(name)
		}
		if err == nil && !info.IsDir() {
			err = &fs.PathError{Op: "open", Path: name, Err: syscall.ENOTDIR}
		}
		if err != nil {
			return nil, InDir(at.root, err)
		}
		if at.root, err = Enter(at.root, info); err != nil {
			return nil, err
		}
		at.path = archive.Join(at.path, name)
		c.open = append(c.open, at)
	}
	return at.root, nil
}

// lstat returns what is at a path and the folder that holds it, or two nils.
func (c *Cursor) lstat(path string) (*os.Root, fs.FileInfo) {
	e := archive.Entry{Path: path}
	dir, err := c.At(e.Parent())
	if err != nil {
		return nil, nil
	}
	info, err := dir.Lstat(e.Name())
	if err != nil {
		return nil, nil
	}
	return dir, info
}

// Close closes all but the top folder.
func (c *Cursor) Close() { _, _ = c.At("") }

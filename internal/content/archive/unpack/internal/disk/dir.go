// Package disk has the calls to the file system that an update needs and that
// [os.Root] lacks. Each takes an open folder and one name in it, and none follows
// a symbolic link.
package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/flic-icn/flic/internal/base/access"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
)

// ErrNoLinks matches the error of [Dir.MakeLink] where it can never succeed.
var ErrNoLinks = errors.New("no symbolic link can be made there")

// A Dir is an open folder. It stays the same folder when it is moved.
type Dir struct {
	*os.Root
	// self is the folder as a file, once a call has needed its descriptor.
	self *os.File
}

// Open opens the folder at path.
func Open(path string) (*Dir, error) { return adopt(os.OpenRoot(path)) }

func adopt(root *os.Root, err error) (*Dir, error) {
	if err != nil {
		return nil, err
	}
	return &Dir{Root: root}, nil
}

// open opens d anew as a file. O_NONBLOCK spares package os four system calls.
func (d *Dir) open() (*os.File, error) { return d.OpenFile(".", os.O_RDONLY|syscall.O_NONBLOCK, 0) }

// Enter opens a folder in d.
func (d *Dir) Enter(name string) (*Dir, error) {
	info, err := d.Lstat(name)
	if err != nil {
		return nil, d.Named(err)
	}
	if !info.IsDir() {
		return nil, d.failed("open", name, syscall.ENOTDIR)
	}
	return adopt(folder.Enter(d.Root, info))
}

// Reopen opens d once more.
func (d *Dir) Reopen() (*Dir, error) { return adopt(d.OpenRoot(".")) }

// Close closes d, which may be nil. A folder holds nothing unwritten.
func (d *Dir) Close() {
	if d != nil {
		_ = d.self.Close()
		_ = d.Root.Close()
	}
}

// File returns d as an open file, which is closed with it. If the process can open no
// more files it returns nil, on which every call fails.
func (d *Dir) File() *os.File {
	if d.self == nil {
		d.self, _ = d.open()
	}
	return d.self
}

// Path returns the path that an entry had when d was opened.
func (d *Dir) Path(name string) string { return filepath.Join(d.Name(), name) }

// Shown returns the path of an entry, for a message.
func (d *Dir) Shown(name string) string { return archive.Printable(d.Path(name)) }

// Named gives an error from a method of [os.Root] the whole path.
func (d *Dir) Named(err error) error { return folder.InDir(d.Root, err) }

func (d *Dir) failed(op, name string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: d.Shown(name), Err: err}
}

// Look returns what is at a name in d. That is nil if nothing is, or if d is nil.
func (d *Dir) Look(name string) (fs.FileInfo, error) {
	if d == nil {
		return nil, nil
	}
	info, err := d.Lstat(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return info, d.Named(err)
}

// Rights returns those of an entry. D must not have been moved since it was opened.
func (d *Dir) Rights(name string) (access.Rights, error) {
	info, err := d.Lstat(name)
	if err != nil {
		return access.Rights{}, d.Named(err)
	}
	rights, err := access.Of(d.Path(name), info)
	if errors.Is(err, syscall.ENAMETOOLONG) { // only Linux uses the path
		return access.Of(fmt.Sprintf("/proc/self/fd/%d/%s", d.File().Fd(), name), info)
	}
	return rights, err
}

// Each calls f with the name of each entry that d has now, in a snapshot's order.
func (d *Dir) Each(f func(name string) error) error { return folder.EachName(d.Root, f) }

// Count returns the number of entries that d holds.
func (d *Dir) Count() (n int64, err error) {
	f, err := d.open()
	if err != nil {
		return 0, d.Named(err)
	}
	defer f.Close() //nolint:errcheck // it was only read
	for {
		names, err := f.Readdirnames(1024)
		if err == io.EOF {
			return n, nil
		}
		if err != nil {
			return 0, err
		}
		n += int64(len(names))
	}
}

// IsEmpty reports whether d holds nothing that can be seen.
func (d *Dir) IsEmpty() bool {
	f, err := d.open()
	if err != nil {
		return true
	}
	defer f.Close() //nolint:errcheck // it was only read
	names, _ := f.Readdirnames(1)
	return len(names) == 0
}

// MoveNew is like [Dir.Move], but fails with [fs.ErrExist] if the place is taken.
func (d *Dir) MoveNew(name string, to *Dir, newName string) error {
	err := renameExclusive(d, name, to, newName)
	if !errors.Is(err, errors.ErrUnsupported) && !errors.Is(err, syscall.EINVAL) {
		return to.failed("create", newName, err)
	}
	// The file system cannot do both in one step.
	if _, err := to.Lstat(newName); err == nil {
		return to.failed("create", newName, fs.ErrExist)
	}
	return d.Move(name, to, newName)
}

// Move renames an entry of d, and replaces a file that is in its way.
func (d *Dir) Move(name string, to *Dir, newName string) error {
	return to.failed("replace", newName, rename(d, name, to, newName))
}

// HardLink gives a file or a symbolic link of d a further name.
func (d *Dir) HardLink(name string, to *Dir, newName string) error {
	return d.failed("link", name, link(d, name, to, newName))
}

// Exchange gives each of two entries the other's place, in one step.
func (d *Dir) Exchange(name string, other *Dir, otherName string) error {
	return d.failed("exchange", name, exchange(d, name, other, otherName))
}

package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"
	"unicode/utf8"

	"golang.org/x/sys/windows"

	"github.com/flic-icn/flic/internal/base/replace"
)

// HasModes says that files have permissions for a group and for others.
const HasModes = false

const canSyncAll = false

func syncAll(*Dir) error { return errors.ErrUnsupported }

// CanHold reports whether a name means only itself to the system.
func CanHold(name string) bool {
	return filepath.IsLocal(name) && utf8.ValidString(name) && strings.TrimRight(name, ". ") == name &&
		!strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || strings.ContainsRune(`\:*?"<>|`, r) })
}

func inodeOf(fs.FileInfo) (inode, links uint64) { return 0, 1 }

// Identity tells a folder from all others, by when it was made.
func (d *Dir) Identity() string {
	info, err := d.Stat(".")
	if err != nil {
		return d.Name()
	}
	return fmt.Sprint(info.Sys().(*syscall.Win32FileAttributeData).CreationTime.Nanoseconds())
}

func rename(from *Dir, name string, to *Dir, newName string) error {
	// A link to a folder is a folder to Windows, and no rename replaces one.
	old, _ := to.Look(newName)
	moved, _ := from.Look(name)
	if old != nil && old.Mode().Type() == fs.ModeSymlink && moved != nil && !os.SameFile(old, moved) {
		_ = to.Remove(newName) // if it stays, the rename says why
	}
	return errors.Unwrap(replace.Move(from.Path(name), to.Path(newName)))
}

// Remove is like that of [os.Root], but waits for a program that has the entry open for a moment.
func (d *Dir) Remove(name string) error {
	return replace.Retry(func() error { return d.Root.Remove(name) })
}

// RemoveAll waits as Remove does.
func (d *Dir) RemoveAll(name string) error {
	return replace.Retry(func() error { return d.Root.RemoveAll(name) })
}

func link(from *Dir, name string, to *Dir, newName string) error {
	return errors.Unwrap(os.Link(from.Path(name), to.Path(newName)))
}

// SetTime sets an entry's modification time to t, or to the nearest time that package os can pass on.
func (d *Dir) SetTime(name string, t time.Time) error { return SetTime(d.Path(name), t) }

// SetTime is [Dir.SetTime] for the file at a path.
func SetTime(path string, t time.Time) error {
	epoch := time.Unix(0, 0)
	t = epoch.Add(max(t.Sub(epoch), math.MinInt64+time.Second)) // Sub stops at the ends of its range
	return os.Chtimes(path, time.Time{}, t)
}

// Lock takes a lock on d that lasts until unlock is called, and reports false if
// another process on this machine has it. Windows has no lock for a folder, so it is an
// event that is named after the folder's number. That exists until its process closes it or ends.
func (d *Dir) Lock() (unlock func(), ok bool) {
	var id windows.ByHandleFileInformation
	if windows.GetFileInformationByHandle(windows.Handle(d.File().Fd()), &id) != nil {
		return func() {}, true
	}
	name := fmt.Sprintf(`Global\flic-folder-%x-%x-%x`, id.VolumeSerialNumber, id.FileIndexHigh, id.FileIndexLow)
	event, err := windows.CreateEvent(nil, 0, 0, windows.StringToUTF16Ptr(name))
	if err == nil {
		return func() { _ = windows.CloseHandle(event) }, true
	}
	if event != 0 {
		_ = windows.CloseHandle(event)
	}
	isTaken := errors.Is(err, windows.ERROR_ALREADY_EXISTS) || errors.Is(err, windows.ERROR_ACCESS_DENIED) // by another user
	return func() {}, !isTaken
}

// CheckWritable knows of no reason why d could not be written.
func (d *Dir) CheckWritable() error { return nil }

// CheckRemovable returns why the entry of d that Lstat has described as info could
// not be removed or replaced, if that is known.
func (d *Dir) CheckRemovable(info fs.FileInfo) error {
	if !info.Mode().IsRegular() {
		return nil
	}
	return d.failed("replace or remove", info.Name(), replace.CheckUnused(d.Path(info.Name())))
}

// IsMount reports whether info describes a junction or a mounted volume.
func (d *Dir) IsMount(info fs.FileInfo) bool {
	attributes := info.Sys().(*syscall.Win32FileAttributeData).FileAttributes
	return info.Mode()&fs.ModeIrregular != 0 && attributes&syscall.FILE_ATTRIBUTE_DIRECTORY != 0
}

// SharesMount is true, since no [Dir] is entered through a junction.
func (d *Dir) SharesMount(*Dir) bool { return true }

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

// IsFull reports whether err says that a disk has no more room.
func IsFull(err error) bool {
	return errors.Is(err, windows.ERROR_DISK_FULL) || errors.Is(err, windows.ERROR_HANDLE_DISK_FULL)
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
	return errors.Unwrap(os.Rename(from.Path(name), to.Path(newName)))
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

// Lock grants the lock to all, since Windows has none for a folder.
func (d *Dir) Lock() (unlock func(), ok bool) { return func() {}, true }

// CheckWritable knows of no reason why d could not be written.
func (d *Dir) CheckWritable() error { return nil }

// CheckRemovable knows of no reason why an entry could not be removed.
func (d *Dir) CheckRemovable(fs.FileInfo) error { return nil }

// IsMount reports whether info describes a junction or a mounted volume.
func (d *Dir) IsMount(info fs.FileInfo) bool {
	attributes := info.Sys().(*syscall.Win32FileAttributeData).FileAttributes
	return info.Mode()&fs.ModeIrregular != 0 && attributes&syscall.FILE_ATTRIBUTE_DIRECTORY != 0
}

// SharesMount is true, since no [Dir] is entered through a junction.
func (d *Dir) SharesMount(*Dir) bool { return true }

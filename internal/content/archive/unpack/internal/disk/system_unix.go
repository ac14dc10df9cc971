//go:build unix

package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/flic-icn/flic/internal/base/access"
)

// HasModes says that files have permissions for a group and for others.
const HasModes = true

const canSyncAll = true

func (d *Dir) fd() int { return int(d.File().Fd()) }

// CanHold reports whether a name means only itself to the system.
func CanHold(string) bool { return true }

func inodeOf(info fs.FileInfo) (inode, links uint64) {
	stat := info.Sys().(*syscall.Stat_t)
	return uint64(stat.Ino), uint64(stat.Nlink) //nolint:unconvert // their types vary
}

// inodeIdentity tells a folder from all others that exist now.
func inodeIdentity(d *Dir) string {
	var stat unix.Stat_t
	if unix.Fstat(d.fd(), &stat) != nil {
		return d.Name()
	}
	return fmt.Sprint(stat.Dev, stat.Ino)
}

func rename(from *Dir, name string, to *Dir, newName string) error {
	return unix.Renameat(from.fd(), name, to.fd(), newName)
}

func link(from *Dir, name string, to *Dir, newName string) error {
	return unix.Linkat(from.fd(), name, to.fd(), newName, 0)
}

// SetTime sets an entry's modification time to t, or to the nearest time that the system can
// keep. [os.Chtimes] would wrap around after the year 2262.
func (d *Dir) SetTime(name string, t time.Time) error {
	return d.failed("set the time of", name, unix.UtimesNanoAt(d.fd(), name, bothTimes(t), unix.AT_SYMLINK_NOFOLLOW))
}

// SetTime is [Dir.SetTime] for the file at a path.
func SetTime(path string, t time.Time) error {
	if err := unix.UtimesNano(path, bothTimes(t)); err != nil {
		return &fs.PathError{Op: "set the time of", Path: path, Err: err}
	}
	return nil
}

// bothTimes returns the times of access and of modification.
func bothTimes(t time.Time) []unix.Timespec {
	spec, err := unix.TimeToTimespec(t)
	if err != nil { // seconds have 32 bits here
		spec, _ = unix.TimeToTimespec(time.Unix(min(max(t.Unix(), math.MinInt32), math.MaxInt32), 0))
	}
	return []unix.Timespec{unix.NsecToTimespec(time.Now().UnixNano()), spec}
}

// Lock takes a lock on d that lasts until unlock is called, and reports false if
// another process has it. A file system without locks grants it to all.
func (d *Dir) Lock() (unlock func(), ok bool) {
	f, err := d.open()
	if err != nil {
		return func() {}, true
	}
	err = unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	return func() { _ = f.Close() }, !errors.Is(err, unix.EWOULDBLOCK)
}

// CheckWritable returns why no entry could be made in d, if that is known.
func (d *Dir) CheckWritable() error {
	err := unix.Faccessat(d.fd(), ".", unix.W_OK|unix.X_OK, 0)
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, unix.EROFS) {
		return d.failed("write to", ".", err)
	}
	return nil
}

// CheckRemovable returns why the entry of a writable folder d that Lstat has
// described as info could not be removed or replaced, if that is known.
func (d *Dir) CheckRemovable(info fs.FileInfo) error {
	self, err := d.File().Stat()
	if err != nil {
		return err
	}
	guardedBySticky := self.Mode()&fs.ModeSticky != 0 && !access.MayAlter(self) && !access.MayAlter(info)
	if guardedBySticky || isImmutable(d, ".") || isImmutable(d, info.Name()) {
		return d.failed("replace or remove", info.Name(), unix.EPERM)
	}
	return nil
}

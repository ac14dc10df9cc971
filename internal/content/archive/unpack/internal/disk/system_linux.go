package disk

import (
	"fmt"
	"io/fs"
	"syscall"

	"golang.org/x/sys/unix"
)

func statx(d *Dir, name string, mask int) (stat unix.Statx_t) {
	// After a failure, the mask says that nothing is known.
	_ = unix.Statx(d.fd(), name, unix.AT_SYMLINK_NOFOLLOW|unix.AT_NO_AUTOMOUNT, mask, &stat)
	return stat
}

// Identity tells a folder from all others, as well as the file system can. An
// inode's number alone would not: it is soon given out again.
func (d *Dir) Identity() string {
	stat := statx(d, ".", unix.STATX_INO|unix.STATX_BTIME)
	if stat.Mask&unix.STATX_BTIME == 0 {
		return inodeIdentity(d)
	}
	return fmt.Sprint(stat.Ino, stat.Btime.Sec, stat.Btime.Nsec)
}

// mountID tells bind mounts of one file system apart, which a device's number does not.
func mountID(d *Dir, name string) uint64 {
	stat := statx(d, name, unix.STATX_MNT_ID)
	if stat.Mask&unix.STATX_MNT_ID != 0 {
		return stat.Mnt_id
	}
	_, id, _ := unix.NameToHandleAt(d.fd(), name, 0) // before Linux 5.8
	return uint64(id)
}

func isImmutable(d *Dir, name string) bool {
	return statx(d, name, 0).Attributes&(unix.STATX_ATTR_IMMUTABLE|unix.STATX_ATTR_APPEND) != 0
}

func changeTime(info fs.FileInfo) int64 { return info.Sys().(*syscall.Stat_t).Ctim.Nano() }

func renameExclusive(from *Dir, name string, to *Dir, newName string) error {
	return unix.Renameat2(from.fd(), name, to.fd(), newName, unix.RENAME_NOREPLACE)
}

func exchange(from *Dir, name string, to *Dir, otherName string) error {
	return unix.Renameat2(from.fd(), name, to.fd(), otherName, unix.RENAME_EXCHANGE)
}

func syncAll(d *Dir) error { return unix.Syncfs(d.fd()) }

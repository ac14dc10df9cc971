package steady

import (
	"syscall"

	"golang.org/x/sys/unix"
)

const zfsMagic = 0x2fc12fc1

// StampsWrites reports whether an open file or folder lies on a file system whose
// stamps show every write by a program that opens a file later. On those, Linux stamps
// the first write to each page of a shared mapping.
//
// Others have a gap. Tmpfs may never stamp such a write. Overlayfs grants a lease on a
// file that is mapped. FAT has no time of change, an image such as squashfs has the
// times that its maker chose, and NFS and FUSE may not hear of a write at all.
func StampsWrites(f syscall.Conn) bool {
	return ask(f, func(fd uintptr) bool {
		var system unix.Statfs_t
		if unix.Fstatfs(int(fd), &system) != nil {
			return false
		}
		switch uint32(system.Type) {
		case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC, unix.BCACHEFS_SUPER_MAGIC, zfsMagic:
			return true
		}
		return false
	})
}

// hasNoWriter takes a read lease, which Linux refuses while a program has the file open
// or mapped for writing. It also refuses one on another user's file.
func hasNoWriter(f syscall.Conn) bool {
	return ask(f, func(fd uintptr) bool {
		if _, err := unix.FcntlInt(fd, unix.F_SETLEASE, unix.F_RDLCK); err != nil {
			return false
		}
		// While the lease is held, whoever opens the file to write has to wait.
		_, _ = unix.FcntlInt(fd, unix.F_SETLEASE, unix.F_UNLCK)
		return true
	})
}

// ask returns what question says of the descriptor of f, or false if f is closed.
func ask(f syscall.Conn, question func(fd uintptr) bool) (answer bool) {
	raw, err := f.SyscallConn()
	if err == nil {
		_ = raw.Control(func(fd uintptr) { answer = question(fd) })
	}
	return answer
}

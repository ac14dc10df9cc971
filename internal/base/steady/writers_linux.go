package steady

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// mayBeMapped reports whether a program may write to a file through a shared
// mapping, and leave its times as they are. Linux notes the first write to each
// page, so a mapping that is made from now on shows, except on tmpfs. One that
// exists already keeps the file open for writing, which a read lease detects.
func mayBeMapped(f syscall.Conn) bool {
	raw, err := f.SyscallConn()
	if err != nil {
		return true
	}
	ruledOut := false
	_ = raw.Control(func(fd uintptr) {
		var system unix.Statfs_t
		if unix.Fstatfs(int(fd), &system) != nil || system.Type == unix.TMPFS_MAGIC {
			return
		}
		// This also fails on another user's file, and where there are no leases.
		if _, err := unix.FcntlInt(fd, unix.F_SETLEASE, unix.F_RDLCK); err != nil {
			return
		}
		// While the lease is held, whoever opens the file to write has to wait.
		_, _ = unix.FcntlInt(fd, unix.F_SETLEASE, unix.F_UNLCK)
		ruledOut = true
	})
	return !ruledOut
}

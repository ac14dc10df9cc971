//go:build unix

package partial

import (
	"errors"
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

const noFollow = unix.O_NOFOLLOW

// tryLock fails only if another process holds f. Some file systems have no locks.
func tryLock(f *os.File) bool {
	return !errors.Is(unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK)
}

// copyOwner keeps the group even where it may not keep the user.
func copyOwner(f *os.File, old fs.FileInfo) error {
	now, err := f.Stat()
	if err != nil {
		return err
	}
	is, was := now.Sys().(*syscall.Stat_t), old.Sys().(*syscall.Stat_t)
	if is.Uid == was.Uid && is.Gid == was.Gid {
		return nil
	}
	err = unix.Fchown(int(f.Fd()), int(was.Uid), int(was.Gid))
	if err != nil {
		_ = f.Chown(-1, int(was.Gid)) // the first failure is the one to tell
	}
	return err
}

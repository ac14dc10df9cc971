//go:build unix

package unpack

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// canHold reports whether a name means only itself to the system.
func canHold(string) bool { return true }

func statOf(info fs.FileInfo) *syscall.Stat_t { return info.Sys().(*syscall.Stat_t) }

// isMine reports whether this process's user owns a file.
func isMine(info fs.FileInfo) bool { return int(statOf(info).Uid) == os.Geteuid() }

// hasOtherNames reports whether a file has more than one hard link.
func hasOtherNames(info fs.FileInfo) bool { return statOf(info).Nlink > 1 }

// keepOwner gives f the owner of old, or at least its group, if it may.
func keepOwner(f *os.File, old fs.FileInfo) {
	if stat := statOf(old); f.Chown(int(stat.Uid), int(stat.Gid)) != nil {
		_ = f.Chown(-1, int(stat.Gid))
	}
}

// canMoveInto returns why a file in top could not be moved into dir, if it knows.
func canMoveInto(top, dir *os.Root) error {
	from, err := top.Stat(".")
	if err != nil {
		return err
	}
	if to, err := dir.Stat("."); err == nil && statOf(from).Dev != statOf(to).Dev {
		return errors.New("it is on another file system than the folder around it")
	}
	if err := unix.Access(dir.Name(), unix.W_OK); errors.Is(err, unix.EACCES) || errors.Is(err, unix.EROFS) {
		return err
	}
	return nil
}

// inodeOf tells a folder from all others that exist now.
func inodeOf(dir *os.Root) string {
	info, err := dir.Stat(".")
	if err != nil {
		return dir.Name()
	}
	return fmt.Sprint(statOf(info).Dev, statOf(info).Ino)
}

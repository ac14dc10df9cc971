package disk

import (
	"io/fs"
	"syscall"

	"golang.org/x/sys/unix"
)

func changeTime(info fs.FileInfo) int64 { return info.Sys().(*syscall.Stat_t).Ctimespec.Nano() }

func renameExclusive(from *Dir, name string, to *Dir, newName string) error {
	return unix.RenameatxNp(from.fd(), name, to.fd(), newName, unix.RENAME_EXCL)
}

func exchange(from *Dir, name string, to *Dir, otherName string) error {
	return unix.RenameatxNp(from.fd(), name, to.fd(), otherName, unix.RENAME_SWAP)
}

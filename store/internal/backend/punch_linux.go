package backend

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
)

func punch(path string, holes []Range) (freed int64, err error) {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if errors.Is(err, fs.ErrPermission) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, f.Close()) }()
	var before, after unix.Stat_t
	if err := unix.Fstat(int(f.Fd()), &before); err != nil || before.Nlink > 1 {
		return 0, err
	}
	for _, hole := range holes {
		err := unix.Fallocate(int(f.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, hole.Start, hole.End-hole.Start)
		if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, unix.ENOSPC) {
			break
		} else if err != nil {
			return 0, &fs.PathError{Op: "punch", Path: path, Err: err}
		}
	}
	if err := errors.Join(f.Sync(), unix.Fstat(int(f.Fd()), &after)); err != nil {
		return 0, err
	}
	return (before.Blocks - after.Blocks) * 512, nil
}

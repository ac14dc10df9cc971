package ring

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/flic-icn/flic/internal/base/access"
	"github.com/flic-icn/flic/internal/base/lockfile"
)

// openPrivate returns a file of that size which only this user can read, and makes it if need
// be. It never resizes a file, since another process may have it mapped.
func openPrivate(path string, size, indexSize int64) (*os.File, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, err
	}
	lock := lockfile.New(path+".lock", 0o600)
	if err := lock.Lock(); err != nil {
		return nil, err
	}
	defer lock.Close() //nolint:errcheck // nothing was written

	file, err := os.OpenFile(path, os.O_RDWR|unix.O_NOFOLLOW, 0)
	if err == nil {
		info, err := file.Stat()
		if err == nil && info.Size() == size && info.Mode() == 0o600 && access.IsMine(info) {
			return file, nil
		}
		_ = file.Close() // nothing was written
	}
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return create(path, size, indexSize)
}

// create makes a file in which only the index takes room at first. That is set aside now, since
// a mapping has no way to report a full disk.
func create(path string, size, indexSize int64) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	err = os.NewSyscallError("fallocate", unix.Fallocate(int(file.Fd()), 0, 0, indexSize))
	if err == nil || errors.Is(err, errors.ErrUnsupported) {
		err = file.Truncate(size)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close(), os.Remove(path))
	}
	return file, nil
}

// Package lockfile opens the files by which processes exclude each other.
package lockfile

import (
	"errors"
	"io/fs"
	"os"

	"github.com/gofrs/flock"
)

// New returns the lock at path, whose file it creates with perm if need be. Any failure
// shows when the lock is taken.
//
// NFS grants an exclusive lock only on a file that is open for writing; see flock(2).
// Local file systems do not ask that, so another user's file is opened for reading.
func New(path string, perm fs.FileMode) *flock.Flock {
	flag := os.O_CREATE | os.O_RDWR
	f, err := os.OpenFile(path, flag, perm)
	if err == nil {
		_ = f.Close() // nothing was written
	} else if errors.Is(err, fs.ErrPermission) {
		flag = os.O_CREATE | os.O_RDONLY
	}
	return flock.New(path, flock.SetFlag(flag), flock.SetPermissions(perm))
}

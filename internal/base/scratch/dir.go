package scratch

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"

	"github.com/flic-icn/flic/internal/base/lockfile"
)

const (
	dirPrefix = "flic-scratch-"
	// lockName is the file in a Dir that its process keeps locked.
	lockName = "in-use"
	// markName appears once it is locked. It tells a lock that was given up from
	// one that is about to be taken.
	markName = "locked"
)

// A Dir is a private temporary folder. If its process is killed, the user's next
// [MakeDir] removes it.
type Dir struct {
	Path string
	lock *flock.Flock
}

// MakeDir returns a new folder in the system's temporary folder. It already holds two
// entries, named by lockName and markName.
func MakeDir() (*Dir, error) {
	sweep()
	path, err := os.MkdirTemp("", dirPrefix)
	if err != nil {
		return nil, fmt.Errorf("cannot make a temporary folder; set TMPDIR to one with room: %w", err)
	}
	d := &Dir{path, lockfile.New(filepath.Join(path, lockName), 0o600)}
	if err = d.lock.Lock(); err == nil {
		err = os.Mkdir(filepath.Join(path, markName), 0o700)
	}
	if err != nil {
		return nil, errors.Join(err, d.Remove())
	}
	return d, nil
}

// Remove removes the folder and all that is in it.
func (d *Dir) Remove() error {
	_ = os.RemoveAll(d.Path) // Windows keeps the lock's file until it is closed
	return errors.Join(d.lock.Close(), os.RemoveAll(d.Path))
}

// sweep removes the folders of processes that are gone, as far as it can.
func sweep() {
	entries, _ := os.ReadDir(os.TempDir())
	for _, e := range entries {
		if !e.IsDir() || !strings.HasPrefix(e.Name(), dirPrefix) {
			continue
		}
		path := filepath.Join(os.TempDir(), e.Name())
		if _, err := os.Lstat(filepath.Join(path, markName)); err != nil || !isOwn(e) {
			continue
		}
		d := &Dir{path, flock.New(filepath.Join(path, lockName), flock.SetFlag(os.O_RDWR))}
		if free, _ := d.lock.TryLock(); free {
			_ = d.Remove()
		}
	}
}

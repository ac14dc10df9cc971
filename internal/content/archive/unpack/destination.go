package unpack

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/internal/content/archive/folder"
)

const (
	stagingSuffix = ".flicpart"
	// maxBase leaves room for the suffix within the usual 255 bytes.
	maxBase = 240
)

// A destination is the folder to write and its staging folder, under a lock.
type destination struct {
	// path is absolute, and holds no link.
	path string
	// old is the folder, if it exists.
	old *os.Root
	// staging is open if it exists. It is stagingName in stagingParent, which is
	// old, or the parent of a new folder.
	staging, stagingParent *os.Root
	stagingName            string
	// resumed says that an earlier run left something there.
	resumed bool
	lock    *flock.Flock
}

// StagingName returns the name of the folder within dir in which an update of
// dir is staged. It depends on where dir is, so that it takes no name away from
// snapshots.
func StagingName(dir string) string {
	sum := sha256.Sum256([]byte(resolve(dir)))
	return fmt.Sprintf("%s-%x", stagingSuffix, sum[:6])
}

// resolve makes a path absolute and follows its links, as far as it exists.
func resolve(path string) string {
	if abs, err := filepath.Abs(path); err == nil {
		path = abs
	}
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	if parent, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
		return filepath.Join(parent, filepath.Base(path))
	}
	return path
}

var errBusy = errors.New("another process is writing it")

func openDestination(ctx context.Context, path string, o *Options) (*destination, error) {
	deadline := time.Now().Add(o.LockTimeout)
	for first := true; ; first = false {
		d := &destination{path: resolve(path)}
		err := d.open()
		if err == nil {
			return d, nil
		}
		if d.close(); !errors.Is(err, errBusy) || time.Now().After(deadline) {
			return nil, fail.NameOutput.For(fmt.Errorf("cannot write the folder %s: %w", path, err))
		}
		if first {
			o.notice(fmt.Sprintf("another process is writing %s; waiting for it", path))
		}
		if !task.Sleep(ctx, 20*time.Millisecond) {
			return nil, context.Cause(ctx)
		}
	}
}

func (d *destination) open() error {
	switch info, err := os.Lstat(d.path); {
	case errors.Is(err, fs.ErrNotExist):
		return d.openNew()
	case err != nil:
		return err
	case !info.IsDir():
		return errors.New("something that is not a folder has its name")
	}
	return d.openOld()
}

func (d *destination) openOld() (err error) {
	if d.old, err = os.OpenRoot(d.path); err != nil {
		return err
	}
	d.stagingParent, d.stagingName = d.old, StagingName(d.path)
	if err := canMoveInto(d.old, d.old); err != nil {
		return err
	}
	if err := d.takeLock(d.old); err != nil {
		return err
	}
	if err := d.openStaging(); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

func (d *destination) openNew() (err error) {
	if d.stagingParent, err = os.OpenRoot(filepath.Dir(d.path)); err != nil {
		return err
	}
	base := filepath.Base(d.path)
	if len(base) > maxBase {
		base = fmt.Sprintf("%x", sha256.Sum256([]byte(base)))
	}
	d.stagingName = base + stagingSuffix
	if err := d.makeStaging(); err != nil {
		return err
	}
	if err := d.takeLock(d.staging); err != nil {
		return err
	}
	if _, err := os.Lstat(d.path); err == nil {
		d.abandon(true)
		return errBusy // it has just finished, so look again
	}
	return nil
}

// takeLock locks a folder, where the system can.
func (d *destination) takeLock(dir *os.Root) error {
	d.lock = flock.New(dir.Name(), flock.SetFlag(os.O_RDONLY))
	if locked, err := d.lock.TryLock(); !locked && err == nil {
		return errBusy
	}
	// Its last holder may have moved it since it was opened.
	opened, _ := dir.Stat(".")
	if now, err := os.Stat(dir.Name()); err != nil || !os.SameFile(opened, now) {
		return errBusy
	}
	return nil
}

func (d *destination) makeStaging() error {
	err := d.stagingParent.Mkdir(d.stagingName, 0o777)
	if errors.Is(err, fs.ErrExist) {
		return d.openStaging()
	} else if err != nil {
		return folder.InDir(d.stagingParent, err)
	}
	d.staging, err = enter(d.stagingParent, d.stagingName)
	return err
}

// openStaging opens what an earlier run left.
func (d *destination) openStaging() error {
	info, err := d.stagingParent.Lstat(d.stagingName)
	if err != nil {
		return err
	}
	if !info.IsDir() || !isMine(info) {
		return fmt.Errorf("%s is not a folder of this user's; remove it", filepath.Join(d.stagingParent.Name(), d.stagingName))
	}
	if d.staging, err = folder.Enter(d.stagingParent, info); err != nil {
		return err
	}
	d.resumed = !isEmpty(d.staging)
	return nil
}

// enter opens a folder in dir, but not through a link.
func enter(dir *os.Root, name string) (*os.Root, error) {
	info, err := dir.Lstat(name)
	if err != nil {
		return nil, folder.InDir(dir, err)
	}
	return folder.Enter(dir, info)
}

func isEmpty(dir *os.Root) bool {
	f, err := dir.Open(".")
	if err != nil {
		return false
	}
	defer f.Close() //nolint:errcheck // it was only read
	names, _ := f.Readdirnames(1)
	return len(names) == 0
}

// abandon removes the staging folder, unless it holds something and keep is set.
func (d *destination) abandon(keep bool) {
	if d.staging != nil && (!keep || isEmpty(d.staging)) {
		_ = d.removeStaging() // a failure leaves only what the next run will check
	}
}

func (d *destination) removeStaging() error {
	if d.staging == nil {
		return nil
	}
	d.closeStaging()
	return folder.InDir(d.stagingParent, d.stagingParent.RemoveAll(d.stagingName))
}

// closeStaging lets Windows move or remove the folder.
func (d *destination) closeStaging() {
	closeDir(d.staging)
	d.staging = nil
}

func (d *destination) close() {
	d.closeStaging()
	closeDir(d.stagingParent)
	if d.lock != nil {
		_ = d.lock.Close()
	}
}

// closeDir closes dir, if there is one. A folder holds nothing unwritten.
func closeDir(dir *os.Root) {
	if dir != nil {
		_ = dir.Close()
	}
}

package backend

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"time"

	"github.com/flic-icn/flic/internal/base/replace"
)

// mkdir durably creates dir and its parents. Nothing goes into a folder until it
// is durable, so only an empty one may still be waiting for that.
func (d *Dir) mkdir(dir string) error {
	parent := filepath.Dir(dir)
	empty, err := isEmpty(dir)
	if err == nil && empty {
		err = d.syncDir(parent)
		if errors.Is(err, fs.ErrPermission) {
			return nil // then it was not a store that made dir
		}
	}
	if !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := d.mkdir(parent); err != nil {
		return err
	}
	err = d.change("mkdir", dir, func() error { return os.Mkdir(dir, 0o777) })
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return d.syncDir(parent)
}

// mkdirTemp is mkdir for a folder that need not outlive a crash.
func (d *Dir) mkdirTemp(dir string) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return d.mkdir(dir)
}

// isEmpty says no of a folder that it may not read.
func isEmpty(dir string) (bool, error) {
	if info, err := os.Stat(dir); err != nil || !info.IsDir() {
		return false, err
	}
	f, err := os.Open(dir)
	if errors.Is(err, fs.ErrPermission) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	names, _ := f.Readdirnames(1) // if it fails, a sync too many does no harm
	return len(names) == 0, f.Close()
}

func (d *Dir) syncDir(dir string) error {
	if !d.durable {
		return nil
	}
	err := d.change("sync", dir, func() error { return replace.SyncDir(dir) })
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		d.unsynced.Store(true)
	}
	return err
}

// clockGrain is how finely the coarsest file systems keep times.
const clockGrain = 2 * time.Second

// heldName is the file, among the unfinished ones, that says that the holder of
// the lock may have made changes which are visible and not yet durable.
const heldName = "held"

// markHeld creates that file. If it is there, the last holder died, and its
// changes are synced first. Else the new holder might delete what they had made
// needless, and a power cut then undo them.
func (d *Dir) markHeld() (unmark func(), err error) {
	mark := filepath.Join(d.temp, heldName)
	if info, err := os.Stat(mark); err == nil {
		if err := d.syncChanged("", info.ModTime().Add(-clockGrain)); err != nil {
			return nil, err
		}
	} else if d.mkdirTemp(d.temp) == nil {
		// A full disk must not keep anyone from the lock.
		_ = d.change("create", mark, func() error { return os.WriteFile(mark, nil, 0o666) })
	}
	d.unsynced.Store(false)
	return func() {
		if !d.unsynced.Load() {
			_ = d.change("discard", mark, func() error { return os.Remove(mark) }) // else the next holder syncs in vain
		}
	}, nil
}

// syncChanged syncs the folders, from name down, that have changed since a time.
func (d *Dir) syncChanged(name string, since time.Time) error {
	info, err := os.Stat(d.path(name))
	if errors.Is(err, fs.ErrNotExist) || err == nil && !info.IsDir() {
		return nil
	}
	if err == nil && !info.ModTime().Before(since) {
		err = d.syncDir(d.path(name))
	}
	if err != nil {
		return err
	}
	entries, err := os.ReadDir(d.path(name))
	for _, e := range entries {
		below := path.Join(name, e.Name())
		if err == nil && !e.Type().IsRegular() && !unlisted(below) {
			err = d.syncChanged(below, since)
		}
	}
	return err
}

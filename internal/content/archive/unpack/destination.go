package unpack

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/realpath"
	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/stage"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/swap"
)

const (
	stagingSuffix = ".flicpart"
	// stagingDigits is the length of the hash in a staging folder's name.
	stagingDigits = 12
	// maxBase leaves room for the suffix within the usual 255 bytes.
	maxBase = 240
)

// stagingName returns the name of the folder within dir in which an update of
// dir is staged. It depends on where dir is, so that it takes no name away from
// snapshots.
func stagingName(dir string) string {
	sum := sha256.Sum256([]byte(realpath.Of(dir)))
	return fmt.Sprintf("%s-%x", stagingSuffix, sum[:stagingDigits/2])
}

// IsUnfinished reports whether a folder's name is one that an update of any folder
// gives to what it stages, or to what has stepped aside for its switch.
func IsUnfinished(name string) bool {
	hash, ok := strings.CutPrefix(strings.TrimSuffix(name, swap.AsideSuffix), stagingSuffix+"-")
	return ok && len(hash) == stagingDigits && strings.Trim(hash, "0123456789abcdef") == ""
}

// nameBeforeSwitch returns path, unless that is a folder which a killed switch has left
// aside. A shell that was in the copy is then still in that folder, and calls it ".".
func nameBeforeSwitch(path string) string {
	parent, aside := filepath.Split(path)
	if !IsUnfinished(aside) {
		return path
	}
	siblings, _ := os.ReadDir(parent)
	for _, sibling := range siblings {
		if sibling.IsDir() && stagingName(parent+sibling.Name())+swap.AsideSuffix == aside {
			return parent + sibling.Name()
		}
	}
	return path
}

// A destination is the folder to write and its staging area, under a lock.
type destination struct {
	// path is absolute, and holds no link.
	path string
	// old is the folder, if it exists. Otherwise parent is the one that will hold it.
	old, parent *disk.Dir
	area        *stage.Area
	unlock      func()
}

var (
	errBusy    = errors.New("another process is writing it")
	errResumed = errors.New("an interrupted update of it cannot be finished")
)

func openDestination(ctx context.Context, path string, o *Options) (*destination, error) {
	resolved := nameBeforeSwitch(realpath.Of(path))
	deadline := time.Now().Add(o.LockTimeout)
	var waited, resumed bool
	for {
		d := &destination{path: resolved}
		err := d.open(o)
		if err == nil && waited && o.Recheck != nil {
			if err := o.Recheck(); err != nil {
				d.close()
				return nil, err
			}
		}
		if err == nil {
			return d, nil
		}
		d.close()
		if errors.Is(err, errResumed) && !resumed {
			resumed = true
			continue
		}
		if !errors.Is(err, errBusy) || time.Now().After(deadline) {
			return nil, fail.NameOutput.For(fmt.Errorf("cannot write the folder %s: %w", path, err))
		}
		if !waited {
			waited = true
			o.notice(fmt.Sprintf("another process is writing %s; waiting for it", path))
		}
		if !task.Sleep(ctx, 20*time.Millisecond) {
			return nil, context.Cause(ctx)
		}
	}
}

func (d *destination) open(o *Options) error {
	info, err := os.Lstat(d.path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return d.openNew()
	case err != nil:
		return err
	case !info.IsDir():
		return errors.New("something that is not a folder has its name")
	}
	return d.openOld(o)
}

// openOld returns errResumed if it has finished an earlier run's switch, after which
// another folder may have the name.
func (d *destination) openOld(o *Options) (err error) {
	if d.old, err = disk.Open(d.path); err != nil {
		return err
	}
	if err := d.old.CheckWritable(); err != nil {
		return err
	}
	if err := d.lock(d.old); err != nil {
		return err
	}
	resumed, err := swap.Resume(d.swapOptions(o))
	if err != nil {
		return err
	}
	if resumed {
		return errResumed
	}
	d.area, err = stage.Open(d.old, stagingName(d.path))
	return err
}

func (d *destination) swapOptions(o *Options) swap.Options {
	return swap.Options{Path: d.path, Staging: stagingName(d.path), NoReplace: o.NoReplace, Grace: o.Grace, Notice: o.notice}
}

func (d *destination) openNew() (err error) {
	if d.parent, err = disk.Open(filepath.Dir(d.path)); err != nil {
		return err
	}
	base := filepath.Base(d.path)
	if len(base) > maxBase {
		base = fmt.Sprintf("%x", sha256.Sum256([]byte(base)))
	}
	name := base + stagingSuffix
	// The area is locked before it is touched, since its holder may be about to rename it.
	if err := d.parent.Mkdir(name, 0o777); err != nil && !errors.Is(err, fs.ErrExist) {
		return d.parent.Named(err)
	}
	dir, err := d.parent.Enter(name)
	if errors.Is(err, fs.ErrNotExist) {
		return errBusy
	}
	if err == nil {
		defer dir.Close()
		if err := d.lock(dir); err != nil {
			return err
		}
	}
	if d.area, err = stage.Open(d.parent, name); err != nil {
		return err
	}
	if _, err := os.Lstat(d.path); err == nil || d.area.Dir == nil {
		_ = d.parent.Remove(name) // if it is empty
		return errBusy            // another process has just finished, so look again
	}
	return nil
}

// lock locks a folder, where the system can.
func (d *destination) lock(dir *disk.Dir) error {
	unlock, ok := dir.Lock()
	d.unlock = unlock
	// Its last holder may have moved it since it was opened.
	opened, _ := dir.Stat(".")
	now, err := os.Stat(dir.Name())
	if !ok || err != nil || !os.SameFile(opened, now) {
		return errBusy
	}
	return nil
}

func (d *destination) close() {
	if d.area != nil {
		d.area.Close()
	}
	d.old.Close()
	d.parent.Close()
	if d.unlock != nil {
		d.unlock()
	}
}

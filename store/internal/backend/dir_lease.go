package backend

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/flic-icn/flic/internal/base/smallfile"
)

const pinsName = "pins"

// Scratch implements [Backend].
func (d *Dir) Scratch() (*Dir, func()) {
	scratch := NewScratch(filepath.Join(d.temp, rand.Text()))
	scratch.Fault = d.Fault
	return scratch, func() {
		// Whatever stays behind is swept later.
		_ = d.change("discard", scratch.root, func() error { return os.RemoveAll(scratch.root) })
	}
}

// A dirLease is a folder with a locked file in it.
type dirLease struct {
	dir     *Dir
	scratch *Dir
	discard func()
	lock    *flock.Flock
}

// Lease implements [Backend].
func (d *Dir) Lease(ctx context.Context) (Lease, error) {
	// The store's lock keeps Sweep from a folder that is not yet locked.
	_, unlock, err := d.Lock(ctx)
	if err != nil {
		return nil, err
	}
	defer unlock()
	l := &dirLease{dir: d}
	l.scratch, l.discard = d.Scratch()
	if err := l.scratch.mkdirTemp(l.scratch.root); err != nil {
		return nil, err
	}
	l.lock = newFlock(l.scratch.root)
	if err := d.change("create", l.lock.Path(), l.lock.Lock); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *dirLease) Create(_ context.Context, name string, mode Mode) (Upload, error) {
	return l.dir.create(l.scratch.root, name, mode)
}

func (l *dirLease) Pin(_ context.Context, pins []byte) error {
	file := l.scratch.path(pinsName)
	return l.dir.change("write", file, func() error {
		f, err := os.OpenFile(file, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
		if err != nil {
			return err
		}
		_, err = f.Write(pins)
		return errors.Join(err, f.Close())
	})
}

func (l *dirLease) Scratch() *Dir { return l.scratch }

func (l *dirLease) Close() error {
	defer l.discard()
	return l.lock.Close()
}

// Sweep implements [Backend].
func (d *Dir) Sweep(ctx context.Context, dryRun bool) (freed int64, pins [][]byte, err error) {
	entries, err := os.ReadDir(d.temp)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return 0, nil, err
	}
	for _, e := range entries {
		if e.Name() == heldName {
			continue
		}
		leftover := filepath.Join(d.temp, e.Name())
		if e.IsDir() {
			live, pinned, err := readLease(leftover)
			if err != nil {
				return freed, nil, err
			}
			if live {
				pins = append(pins, pinned)
				continue
			}
			for file, err := range d.List(ctx, UnfinishedDir+"/"+e.Name()) {
				if err == nil {
					freed += file.Size
				}
			}
		} else if info, err := e.Info(); err == nil {
			freed += info.Size()
		}
		if dryRun {
			continue
		}
		if err := d.change("remove", leftover, func() error { return os.RemoveAll(leftover) }); err != nil {
			return freed, nil, err
		}
	}
	return freed, pins, nil
}

func readLease(folder string) (live bool, pins []byte, err error) {
	lock := flock.New(filepath.Join(folder, LockName), flock.SetFlag(os.O_RDONLY))
	free, err := lock.TryRLock()
	if free || errors.Is(err, fs.ErrNotExist) {
		return false, nil, lock.Close()
	} else if err != nil {
		return false, nil, err
	}
	pins, err = smallfile.Read(filepath.Join(folder, pinsName), MaxPins)
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return true, pins, err
}

package partial

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"

	"github.com/flic-icn/flic/internal/output"
)

// Commit puts what has been written in the file's place. What it replaces passes
// on its owner and its mode, and stays until the new data is on disk, so that a
// power cut cannot cost both. Notice is told if the owner or the permissions could
// not be kept.
func (f *File) Commit(notice func(format string, args ...any)) (err error) {
	defer func() { f.Abandon(err != nil) }()
	if f.EarlierSize > f.offset {
		if err := f.data.Truncate(f.offset); err != nil {
			return err
		}
	}
	if f.place.NoReplace {
		return f.commitNew()
	}
	if old, err := os.Stat(f.place.Path); err == nil {
		if err := f.inherit(old); err != nil && f.place.Kind == output.File {
			notice("%s could not keep its owner or permissions: %v", f.place.Path, err)
		}
		if err := f.data.Sync(); err != nil {
			return err
		}
	}
	if err := f.data.Close(); err != nil {
		return err
	}
	if f.place.Kind == output.File {
		// An older kernel does not say beforehand that a file is a mount point.
		if err := os.Rename(f.place.Unfinished, f.place.Path); !errors.Is(err, syscall.EBUSY) {
			return err
		}
	}
	if err := overwrite(f.place.Path, f.place.Unfinished); err != nil {
		return fmt.Errorf("%s is a mount point, and could not be overwritten with the whole file in %s: %w", f.place.Path, f.place.Unfinished, err)
	}
	return nil
}

// commitNew makes a hard link, which unlike a rename fails if the place is taken.
func (f *File) commitNew() error {
	if err := f.data.Close(); err != nil {
		return err
	}
	switch {
	case os.Link(f.place.Unfinished, f.place.Path) == nil:
		return os.Remove(f.place.Unfinished)
	case exists(f.place.Path):
		return output.Exists(f.place.Path)
	}
	return os.Rename(f.place.Unfinished, f.place.Path) // the file system has no hard links
}

// inherit gives the file the owner and the permissions of old, as far as it may.
func (f *File) inherit(old fs.FileInfo) error {
	mode := old.Mode()
	err := copyOwner(f.data, old)
	if err != nil {
		mode = mode.Perm() // it must not run as someone that it did not before
	}
	_ = f.data.Chmod(mode) // some file systems have no modes
	return errors.Join(err, copyACL(f.data, f.place.Path))
}

// overwrite copies the file at from into the one at path.
func overwrite(path, from string) error {
	in, err := os.Open(from)
	if err != nil {
		return err
	}
	defer in.Close() //nolint:errcheck // it was only read
	out, err := os.OpenFile(path, os.O_WRONLY|os.O_TRUNC, 0)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, in)
	return errors.Join(err, out.Sync(), out.Close())
}

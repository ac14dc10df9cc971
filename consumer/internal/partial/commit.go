package partial

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/flic-icn/flic/internal/base/access"
	"github.com/flic-icn/flic/internal/base/replace"
	"github.com/flic-icn/flic/internal/output"
)

// Finish says how a whole file is made ready for its place. The zero value works.
type Finish struct {
	// Executable lets whoever may read the file run it too.
	Executable bool
	// Withheld are permissions that the file must not have.
	Withheld fs.FileMode
	// Prepare is called with the file's path just before it gets its final name, and
	// while no other process can write it. An error leaves the place as it was.
	Prepare func(path string) error
	// Notice is told if the owner or the permissions of a replaced file could not be kept.
	Notice func(format string, args ...any)
}

// Commit puts what has been written in the file's place. The data is on the disk
// before it gets that name, and the name when Commit returns. What it replaces passes
// on its owner and its mode.
func (f *File) Commit(finish Finish) (err error) {
	defer func() { f.Abandon(err != nil) }()
	if f.EarlierSize > f.offset {
		if err := f.data.Truncate(f.offset); err != nil {
			return err
		}
	}
	if err := f.setMode(finish); err != nil {
		return err
	}
	if finish.Prepare != nil {
		if err := finish.Prepare(f.place.Unfinished); err != nil {
			return err
		}
	}
	if err := errors.Join(f.data.Sync(), f.data.Close()); err != nil {
		return err
	}
	if f.place.NoReplace {
		return f.commitNew()
	}
	if f.place.Kind == output.File {
		// An older kernel does not say beforehand that a file is a mount point.
		err := replace.Rename(f.place.Unfinished, f.place.Path)
		if !errors.Is(err, syscall.EBUSY) {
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
	switch {
	case os.Link(f.place.Unfinished, f.place.Path) == nil:
		return errors.Join(os.Remove(f.place.Unfinished), replace.SyncDir(filepath.Dir(f.place.Path)))
	case exists(f.place.Path):
		return output.Exists(f.place.Path)
	}
	return replace.Rename(f.place.Unfinished, f.place.Path) // the file system has no hard links
}

// setMode ends the file's privacy. It does as much as it may, and as the file system can.
func (f *File) setMode(finish Finish) error {
	old, err := os.Stat(f.place.Path)
	if err != nil || f.place.NoReplace {
		// The lock has the mode that the umask and the folder give to a new file.
		lock, err := f.lock.Stat()
		if err == nil {
			_ = f.data.Chmod(finish.mode(lock.Mode() & 0o666))
		}
		return err
	}
	if f.place.Kind == output.Mounted {
		return nil // only its bytes will be copied
	}
	rights, err := access.Of(f.place.Path, old)
	if err != nil {
		return err
	}
	rights.Mode = finish.mode(rights.Mode)
	lost := rights.Give(f.data)
	if lost != nil && finish.Notice != nil {
		finish.Notice("%s could not keep its owner or permissions: %v", f.place.Path, lost)
	}
	return nil
}

// mode returns the final mode of a file that would otherwise have the given one.
func (finish Finish) mode(mode fs.FileMode) fs.FileMode {
	mode &^= finish.Withheld
	if finish.Executable {
		readable := mode & 0o444
		mode |= readable >> 2
	}
	return mode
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

// Package replace puts a file in the place of another, so that a reader, and
// whoever looks after a power cut, finds the old file or the new one, whole.
//
// On Windows, a file that package os has open cannot be replaced or removed. Whatever
// may be replaced is therefore read through [Open] or [Hold].
package replace

import (
	"bytes"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"

	"github.com/flic-icn/flic/internal/base/access"
)

// WriteFile replaces the file at path, or makes it, with one that holds data and
// has exactly the given mode. When it returns nil, the file is on the disk.
// Meanwhile the folder holds a private file whose name begins with ".new-".
func WriteFile(path string, data []byte, mode fs.FileMode) error {
	return Write(path, bytes.NewReader(data), mode)
}

// Write is [WriteFile] for data that need not fit in memory.
func Write(path string, data io.Reader, mode fs.FileMode) error {
	file, err := create(filepath.Join(filepath.Dir(path), ".new-"+rand.Text()), mode)
	if err != nil {
		return about(path, err)
	}
	_, err = io.Copy(file, data)
	err = errors.Join(err, file.Chmod(mode), file.Sync(), file.Close())
	if err == nil {
		err = Rename(file.Name(), path)
	}
	if err != nil {
		_ = os.Remove(file.Name())
		return about(path, err)
	}
	return nil
}

// create makes a file that is private until it gets its mode. On Windows it has to be made
// as open as it will be.
func create(path string, mode fs.FileMode) (*os.File, error) {
	if runtime.GOOS != "windows" {
		mode = 0o600
	}
	return access.Create(path, mode|0o600)
}

// Rename gives a file, which the caller has synced, its final name. When it
// returns nil, that name is on the disk.
func Rename(from, to string) error {
	if err := Move(from, to); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(to))
}

// about makes an error name the file that the caller knows, not the temporary one.
func about(path string, err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	} else if cause, ok := errors.AsType[*os.LinkError](err); ok {
		err = cause.Err
	}
	return &fs.PathError{Op: "write", Path: path, Err: err}
}

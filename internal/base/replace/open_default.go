//go:build !windows

package replace

import (
	"errors"
	"os"
	"syscall"
)

// Open opens a file for reading in a way that lets other programs replace or remove it.
func Open(path string) (*os.File, error) { return os.Open(path) }

// Hold is [Open] for an ordinary file that may be replaced however long it stays open.
// It does not wait for a FIFO in the file's place.
func Hold(path string) (*os.File, error) { return os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0) }

// Move is [os.Rename], also where another program has the file at to open.
func Move(from, to string) error { return os.Rename(from, to) }

// Remove is [os.Remove], also where another program has the file open.
func Remove(path string) error { return os.Remove(path) }

// syncFlags open a folder so that it can be synced.
const syncFlags = os.O_RDONLY

func cannotSync(err error) bool {
	return errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported)
}

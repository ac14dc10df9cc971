package replace

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"
	"unsafe"

	"golang.org/x/sys/windows"

	"github.com/flic-icn/flic/internal/base/scratch"
)

// patience is how long a call waits for a file that is in use. Virus scanners and
// indexers open each new file for a moment.
const patience = 2 * time.Second

const shareAll = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE

// Retry repeats call for a while, as long as it fails in a way that an open file would explain.
func Retry(call func() error) error {
	deadline := time.Now().Add(patience)
	for pause := time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		err := call()
		if !mayBeInUse(err) || time.Now().After(deadline) {
			return err
		}
		time.Sleep(pause)
	}
}

// mayBeInUse is also true of a lack of rights, which Windows reports in the same way.
func mayBeInUse(err error) bool {
	return errors.Is(err, windows.ERROR_SHARING_VIOLATION) || errors.Is(err, windows.ERROR_ACCESS_DENIED)
}

// explain adds the likely cause to the system's error about replacing or removing a file.
func explain(err error) error {
	if !mayBeInUse(err) {
		return err
	}
	return fmt.Errorf("%w (if a program has it open or is running from it, stop that and try again)", err)
}

func open(path string, access, flags uint32) (windows.Handle, error) {
	name, err := windows.UTF16PtrFromString(path)
	if err != nil {
		return windows.InvalidHandle, err
	}
	return windows.CreateFile(name, access, shareAll, nil, windows.OPEN_EXISTING, flags|windows.FILE_FLAG_BACKUP_SEMANTICS, 0)
}

// Open opens a file for reading in a way that lets other programs replace or remove it.
// Only NTFS and ReFS let them do so at once; elsewhere they wait until it is closed.
func Open(path string) (*os.File, error) {
	var handle windows.Handle
	err := Retry(func() (err error) {
		handle, err = open(path, windows.GENERIC_READ, 0)
		return err
	})
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: path, Err: err}
	}
	return os.NewFile(uintptr(handle), path), nil
}

// Hold is [Open] for an ordinary file that may be replaced however long it stays open.
// It returns a temporary copy.
func Hold(path string) (*os.File, error) {
	original, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer original.Close() //nolint:errcheck // it was only read
	held, err := scratch.Create()
	if err != nil {
		return nil, err
	}
	if _, err = io.Copy(held, original); err == nil {
		_, err = held.Seek(0, io.SeekStart)
	}
	if err != nil {
		held.Discard()
		return nil, err
	}
	return held.File, nil
}

// Move is [os.Rename], also where another program has the file at to open.
func Move(from, to string) error {
	err := Retry(func() error {
		err := errors.Unwrap(os.Rename(from, to))
		if mayBeInUse(err) && renameOverOpen(from, to) == nil {
			return nil
		}
		return err
	})
	if err != nil {
		return &os.LinkError{Op: "rename", Old: from, New: to, Err: explain(err)}
	}
	return nil
}

// renameInfo is FILE_RENAME_INFO.
type renameInfo struct {
	flags      uint32
	_          windows.Handle
	nameLength uint32
	name       [windows.MAX_LONG_PATH]uint16
}

// renameOverOpen renames as POSIX does, which os.Rename does not ask for. It needs Windows 10
// version 1809, and that whoever has the file at to open lets others delete it.
func renameOverOpen(from, to string) error {
	to, err := filepath.Abs(to)
	if err != nil {
		return err
	}
	name, err := windows.UTF16FromString(to)
	if err != nil {
		return err
	}
	handle, err := open(from, windows.DELETE|windows.SYNCHRONIZE, windows.FILE_FLAG_OPEN_REPARSE_POINT)
	if err != nil {
		return err
	}
	defer windows.CloseHandle(handle) //nolint:errcheck // nothing is written
	info := &renameInfo{
		flags: windows.FILE_RENAME_REPLACE_IF_EXISTS | windows.FILE_RENAME_POSIX_SEMANTICS | windows.FILE_RENAME_IGNORE_READONLY_ATTRIBUTE,
	}
	size := 2 * uint32(copy(info.name[:], name))
	info.nameLength = size - 2 // without the zero at its end
	return windows.SetFileInformationByHandle(handle, windows.FileRenameInfoEx, (*byte)(unsafe.Pointer(info)), uint32(unsafe.Offsetof(info.name))+size)
}

// Remove is [os.Remove], also where another program has the file open.
func Remove(path string) error {
	err := Retry(func() error { return errors.Unwrap(os.Remove(path)) })
	if err != nil {
		return &fs.PathError{Op: "remove", Path: path, Err: explain(err)}
	}
	return nil
}

// CheckUnused fails if a program keeps the file at path from being replaced or removed,
// by having it open or by running from it.
func CheckUnused(path string) error {
	err := Retry(func() error {
		// A program's file opens for deletion while it runs, but not for writing.
		handle, err := open(path, windows.DELETE|windows.FILE_WRITE_DATA, windows.FILE_FLAG_OPEN_REPARSE_POINT)
		if err == nil {
			return windows.CloseHandle(handle)
		}
		if errors.Is(err, windows.ERROR_SHARING_VIOLATION) {
			return err
		}
		return nil
	})
	if err != nil {
		return errors.New("a program has it open or is running from it; stop that and try again")
	}
	return nil
}

// syncFlags open a folder so that it can be synced.
const syncFlags = os.O_WRONLY | windows.O_FILE_FLAG_BACKUP_SEMANTICS

// cannotSync is true of any error, since Windows does not promise that a folder can be synced.
func cannotSync(err error) bool { return err != nil }

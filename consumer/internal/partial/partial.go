// Package partial keeps a file under another name until it is whole, in a way
// that a later run can take up.
//
// Beside FILE there are FILE.flicpart, which holds the data so far, and
// FILE.flicpart.lock, which its writer locks and which says what is being
// fetched. Neither is trusted. The data is private to its user until it is whole.
package partial

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/internal/output"
)

const lockSuffix = ".lock"

// A File is the output of one fetch. It is written in order from its start,
// over whatever an earlier run left.
type File struct {
	// EarlierSize is the number of bytes that an earlier run left, and EarlierID the id
	// that it gave to Open.
	EarlierSize int64
	EarlierID   string

	place      *output.Place
	data, lock *os.File
	offset     int64
	page       []byte
	// flushed is how much of the data is on its way to the disk.
	flushed int64
}

// Open takes the partial file for a place, and records the id of what is being fetched.
// If another process has the file, Open calls waiting, and waits for up to timeout.
func Open(ctx context.Context, place *output.Place, id string, timeout time.Duration, waiting func()) (_ *File, err error) {
	name := place.Unfinished
	if place.NoReplace && exists(name) && !exists(name+lockSuffix) {
		return nil, output.Exists(name) // no fetch left it
	}
	f := &File{place: place}
	f.lock, err = acquire(ctx, name+lockSuffix, timeout, waiting)
	if err != nil {
		if inFolder, ok := errors.AsType[*fs.PathError](err); ok {
			return nil, inFolder.Err // the lock's name would only puzzle
		}
		return nil, err
	}
	defer func() {
		if err != nil {
			f.Abandon(true)
		}
	}()
	var info fs.FileInfo
	f.data, info, err = openRegular(name, 0o600)
	if err != nil {
		return nil, err
	}
	f.EarlierSize = info.Size()
	_ = f.data.Chmod(0o600) // an earlier run may have left it open to others

	earlierID, _ := io.ReadAll(io.LimitReader(f.lock, 256))
	f.EarlierID = string(earlierID)
	if _, err := f.lock.WriteAt([]byte(id), 0); err != nil {
		return nil, err
	}
	return f, f.lock.Truncate(int64(len(id)))
}

func exists(name string) bool {
	_, err := os.Lstat(name)
	return err == nil
}

// openRegular opens or creates a file, but not through a symbolic link.
func openRegular(name string, mode fs.FileMode) (*os.File, fs.FileInfo, error) {
	info, err := os.Lstat(name)
	if err == nil && !info.Mode().IsRegular() {
		return nil, nil, fmt.Errorf("%s is not an ordinary file; remove it", name)
	}
	f, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE|noFollow, mode)
	if err != nil {
		return nil, nil, err
	}
	info, err = f.Stat()
	if err != nil {
		return nil, nil, errors.Join(err, f.Close())
	}
	return f, info, nil
}

// acquire opens and locks the lock file, as Open describes.
func acquire(ctx context.Context, name string, timeout time.Duration, waiting func()) (*os.File, error) {
	for deadline := time.Now().Add(timeout); ; {
		f, info, err := openRegular(name, 0o666)
		if err != nil {
			return nil, err
		}
		if tryLock(f) {
			// Its last holder may have removed it since it was opened.
			now, err := os.Stat(name)
			if err == nil && os.SameFile(info, now) {
				return f, nil
			}
		} else if waiting != nil {
			waiting()
			waiting = nil
		}
		_ = f.Close() // nothing was written
		if time.Now().After(deadline) {
			return nil, fmt.Errorf("another process holds %s; wait for it to finish, or choose another output", name)
		}
		if !task.Sleep(ctx, 20*time.Millisecond) {
			return nil, context.Cause(ctx)
		}
	}
}

// ReadAt reads what is there now. It may be called during a Write.
func (f *File) ReadAt(p []byte, offset int64) (int, error) { return f.data.ReadAt(p, offset) }

// Abandon gives up the file. If keep is set, what it holds stays for a later run.
func (f *File) Abandon(keep bool) {
	keep = keep && max(f.EarlierSize, f.offset) > 0
	if f.data != nil {
		_ = f.data.Close() // a failure leaves only a file that the next run will check
		if !keep {
			_ = os.Remove(f.data.Name())
		}
	}
	f.unlock(!keep)
}

func (f *File) unlock(remove bool) {
	// Windows removes no open file; elsewhere the name must go while the lock is held.
	removeLater := remove && os.Remove(f.lock.Name()) != nil
	_ = f.lock.Close()
	if removeLater {
		_ = os.Remove(f.lock.Name())
	}
}

package backend

import (
	"crypto/rand"
	"errors"
	"os"
)

// A Disk is a [Backend] on this machine. It can be full, and a file on it keeps
// its space for as long as anyone has it open.
type Disk interface {
	// Reserve sets aside, if there is room, the space that it takes to record
	// that something is being removed. The caller must hold the lock.
	Reserve()

	// Release gives up that space.
	Release()

	// Punch gives back the space of ranges of a file, which then read as zeros,
	// and returns the bytes freed. It does nothing where the system cannot, or
	// if the file has another name, as a backup made of hard links gives it.
	Punch(name string, holes []Range) (freed int64, err error)
}

// A Range is the bytes of a file from Start up to End.
type Range struct{ Start, End int64 }

// reserveSize is the length of the lock's file, whose content has no other use.
const reserveSize = 32 << 10

// Reserve implements [Disk].
func (d *Dir) Reserve() {
	file := d.path(LockName)
	if info, err := os.Stat(file); err != nil || info.Size() >= reserveSize {
		return
	}
	filler := make([]byte, reserveSize)
	_, _ = rand.Read(filler) // zeros might be compressed away
	_ = d.change("write", file, func() error {
		f, err := os.OpenFile(file, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		_, err = f.WriteAt(filler[1:], 1) // on Windows the lock keeps the first byte from being written
		return errors.Join(err, f.Close())
	})
}

// Release implements [Disk].
func (d *Dir) Release() {
	file := d.path(LockName)
	_ = d.change("discard", file, func() error { return os.Truncate(file, 0) }) // else there is no more room
}

// Punch implements [Disk].
func (d *Dir) Punch(name string, holes []Range) (freed int64, err error) {
	err = d.change("punch", d.path(name), func() (err error) {
		freed, err = punch(d.path(name), holes)
		return err
	})
	return freed, err
}

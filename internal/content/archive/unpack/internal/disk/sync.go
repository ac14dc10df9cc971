package disk

import (
	"errors"
	"os"
	"runtime"
	"syscall"
)

// fewSyncs is how many files and folders are synced one by one. For more, it is
// quicker to sync their whole file system.
const fewSyncs = 32

// A Syncer collects what must be on the disk before the next step. All of it must
// lie on one file system. It must be closed.
type Syncer struct {
	on    *Dir
	files []*os.File
	// all says that the whole file system is to be synced.
	all bool
	err error
}

// Syncer returns a Syncer for the file system of d.
func (d *Dir) Syncer() *Syncer { return &Syncer{on: d} }

// Add adds the contents of a file, or the entries of a folder, as they will be
// when Sync is called. The name "." is dir itself.
func (s *Syncer) Add(dir *Dir, name string) {
	if s.all {
		return
	}
	flags := os.O_RDONLY | syscall.O_NONBLOCK
	if runtime.GOOS == "windows" {
		flags = os.O_WRONLY // so a folder, which cannot be synced there, is not opened
	}
	f, err := dir.OpenFile(name, flags, 0)
	if err == nil {
		s.files = append(s.files, f)
	}
	switch {
	case err == nil && len(s.files) <= fewSyncs:
	case canSyncAll:
		s.all = true
		s.Close()
	default:
		s.syncEach()
	}
}

// Sync returns when all that was added is on the disk.
func (s *Syncer) Sync() error {
	if s.all {
		s.all = false
		return s.on.failed("sync", ".", syncAll(s.on))
	}
	s.syncEach()
	return s.err
}

func (s *Syncer) syncEach() {
	for _, f := range s.files {
		err := f.Sync()
		cannotSync := errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported)
		if s.err == nil && !cannotSync {
			s.err = err
		}
	}
	s.Close()
}

// Close frees what s holds.
func (s *Syncer) Close() {
	for _, f := range s.files {
		_ = f.Close() // nothing was written through it
	}
	s.files = nil
}

// Sync puts the entries of d on the disk.
func (d *Dir) Sync() error {
	s := d.Syncer()
	s.Add(d, ".")
	return s.Sync()
}

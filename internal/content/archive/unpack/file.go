package unpack

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
)

// maxFileSyncs is how many files are synced one by one. For more, it is quicker
// to sync their whole file system.
const maxFileSyncs = 32

// A comparison is how far a file of the stream was found equal to the old one.
type comparison struct {
	old *os.File
	// The first equal bytes were the same, and had the hash sum. Pending were
	// read from the stream after those.
	equal   int64
	sum     xxh3.Hasher
	pending []byte
}

// stageFile stages a file unless the old one is just the same. One that differs
// only in its mode or time is staged too: a change in place would also reach
// its other hard links, which may lie anywhere.
func (s *stager) stageFile(e *archive.Entry, old fs.FileInfo) (changed bool, err error) {
	var c comparison
	if old != nil && old.Mode().IsRegular() && old.Size() == e.Size {
		if c.old, _ = folder.Open(s.dir.old, old); c.old != nil { // or else it is replaced unread
			defer c.old.Close() //nolint:errcheck // it was only read
			if same, err := s.compare(e, &c); err != nil || same && folder.Resembles(e, s.dir.old, old) {
				return false, err
			}
		}
	}
	f, err := s.create(e, old)
	if err != nil {
		return true, err
	}
	if err = errors.Join(s.fill(f, e, &c, old != nil), f.Close()); err != nil || e.ModTime.IsZero() {
		return true, err
	}
	return true, folder.InDir(s.dir.staged, s.dir.staged.Chtimes(e.Name(), time.Time{}, e.ModTime))
}

// read returns the next piece of a file, of which done bytes have been read.
func (s *stager) read(e *archive.Entry, done int64) ([]byte, error) {
	if err := context.Cause(s.ctx); err != nil {
		return nil, err
	}
	p := s.incoming[:min(e.Size-done, bufferSize)]
	n, err := io.ReadFull(s.stream, p)
	return p[:n], err
}

// compare reads the stream up to the first piece that differs, or to the last.
func (s *stager) compare(e *archive.Entry, c *comparison) (same bool, err error) {
	for c.sum.Reset(); ; c.equal += int64(len(c.pending)) {
		if c.pending, err = s.read(e, c.equal); err != nil {
			return false, err
		}
		n, _ := io.ReadFull(c.old, s.existing[:len(c.pending)]) // a failure is a difference
		if same = bytes.Equal(c.pending, s.existing[:n]); !same || c.equal+int64(n) == e.Size {
			return same, nil
		}
		_, _ = c.sum.Write(c.pending)
	}
}

// A stagedFile is written in order. A new one gets holes for long runs of zeros.
type stagedFile struct {
	*os.File
	offset int64
	// reused says that it holds an earlier run's bytes, which a seed may be reading.
	reused, hasHole bool
}

func (f *stagedFile) write(p []byte) error {
	at := f.offset
	f.offset += int64(len(p))
	if !f.reused && len(p) == bufferSize && p[0] == 0 && bytes.Equal(p[1:], p[:len(p)-1]) {
		f.hasHole = true
		return nil
	}
	_, err := f.WriteAt(p, at)
	return err
}

// create opens the staged file of e. It is as private as the file that it
// replaces, and has its owner if that can be done.
func (s *stager) create(e *archive.Entry, old fs.FileInfo) (*stagedFile, error) {
	dir, leftover, err := s.prepare(e, func(info fs.FileInfo) bool {
		kind, ordinary := archive.KindOf(info.Mode())
		return ordinary && kind == e.Kind && info.Mode()&0o200 != 0 && !hasOtherNames(info)
	})
	if err != nil {
		return nil, err
	}
	// O_NONBLOCK spares package os four system calls.
	flags, perm := os.O_WRONLY|syscall.O_NONBLOCK, e.Kind.Mode()|0o022
	if leftover == nil {
		flags |= os.O_CREATE | os.O_EXCL
	}
	replaces := old != nil && old.Mode().IsRegular()
	if replaces {
		perm = keptMode(old.Mode(), e.Kind)
	}
	f, err := dir.OpenFile(e.Name(), flags, perm)
	if err != nil {
		return nil, s.cannotCreate(e.Path, err)
	}
	if replaces {
		keepOwner(f, old)
		_ = f.Chmod(perm) // past the umask, where modes exist
	}
	return &stagedFile{File: f, reused: leftover != nil}, nil
}

// keptMode returns the permissions of old, changed only as far as kind demands.
func keptMode(old fs.FileMode, kind archive.Kind) fs.FileMode {
	switch was, _ := archive.KindOf(old); {
	case was == kind:
		return old.Perm()
	case kind == archive.Executable:
		return old.Perm() | old&0o444>>2 | 0o100
	}
	return old.Perm() &^ 0o111
}

// SetAttributes gives the file at path the executable bit and the time of e.
func SetAttributes(path string, e *archive.Entry) error {
	f, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return err
	}
	defer f.Close() //nolint:errcheck // nothing is written
	if info, err := f.Stat(); err == nil {
		_ = f.Chmod(keptMode(info.Mode(), e.Kind)) // where modes exist
	}
	if e.ModTime.IsZero() {
		return nil
	}
	return os.Chtimes(path, time.Time{}, e.ModTime)
}

// fill writes the contents. A file that replaces another is made durable, so
// that a power cut cannot cost both.
func (s *stager) fill(f *stagedFile, e *archive.Entry, c *comparison, replaces bool) error {
	if err := s.copyEqual(f, c); err != nil {
		return err
	}
	if err := f.write(c.pending); err != nil {
		return err
	}
	for f.offset < e.Size {
		p, err := s.read(e, f.offset)
		if err := errors.Join(err, f.write(p)); err != nil {
			return err
		}
	}
	if f.reused || f.hasHole {
		if err := f.Truncate(e.Size); err != nil {
			return err
		}
	}
	if replaces {
		if s.replacements++; s.replacements <= maxFileSyncs || !canSyncAll {
			return f.Sync()
		}
	}
	return nil
}

// copyEqual takes from the old file what the stream has already passed.
func (s *stager) copyEqual(f *stagedFile, c *comparison) error {
	if c.equal == 0 {
		return nil
	}
	again := xxh3.New()
	for f.offset < c.equal {
		if err := context.Cause(s.ctx); err != nil {
			return err
		}
		if n, _ := c.old.ReadAt(s.existing, f.offset); n < len(s.existing) {
			break
		}
		_, _ = again.Write(s.existing)
		if err := f.write(s.existing); err != nil {
			return err
		}
	}
	if again.Sum64() != c.sum.Sum64() {
		return fmt.Errorf("%s %w; try again", archive.Printable(c.old.Name()), steady.ErrChanged)
	}
	return nil
}

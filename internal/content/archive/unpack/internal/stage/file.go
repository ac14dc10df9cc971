package stage

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"

	"github.com/flic-icn/flic/internal/base/access"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
)

func (s *Stager) putFile(dir *disk.Dir, c *plan.Change, contents io.Reader, begun bool) error {
	f, err := create(dir, c, begun)
	if err != nil {
		return err
	}
	defer f.Close() //nolint:errcheck // one that is kept has been closed before
	twin, contents, err := s.findTwin(c, contents)
	if err != nil {
		return err
	}
	if twin != nil {
		defer twin.file.Close() //nolint:errcheck // it was only read
		if twin.same && s.share(twin, f, dir, c) {
			return nil
		}
	}
	if err := s.fill(f, contents, c.Size); err != nil {
		return err
	}
	if err := errors.Join(s.inherit(f.File, c), f.Close()); err != nil || c.ModTime.IsZero() {
		return err
	}
	return dir.SetTime(c.Name(), c.ModTime)
}

// create opens the staged file of a change. Begun says that an earlier run has made it.
func create(dir *disk.Dir, c *plan.Change, begun bool) (*stagedFile, error) {
	if begun {
		f, err := dir.OpenFile(c.Name(), os.O_RDWR|syscall.O_NONBLOCK, 0)
		if err == nil {
			_ = Narrow(f, c.Privacy.Mask()) // some file systems have no modes
			return &stagedFile{File: f, earlier: make([]byte, min(c.Size, disk.PieceSize))}, nil
		}
		_ = dir.Remove(c.Name()) // one that cannot be written
	}
	return createNew(dir, c.Name(), newMode(&c.Entry))
}

func createNew(dir *disk.Dir, name string, mode fs.FileMode) (*stagedFile, error) {
	// O_NONBLOCK spares package os four system calls.
	f, err := dir.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL|syscall.O_NONBLOCK, mode)
	if err != nil {
		return nil, created(err)
	}
	if err := access.Honour(f.Name(), mode); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return &stagedFile{File: f}, nil
}

// inherit gives a staged file the rights of the file that it replaces, if any.
func (s *Stager) inherit(f *os.File, c *plan.Change) error {
	if c.Action != plan.Replace || !c.Old.Type.IsRegular() {
		return nil
	}
	dir, old, err := s.old.Look(c.Path)
	if old == nil || !old.Mode().IsRegular() {
		return err
	}
	rights, err := dir.Rights(c.Name())
	if err != nil {
		return err
	}
	rights.Mode = WithKind(rights.Mode&^c.Withdrawn, c.Kind)
	err = rights.Give(f)
	if !errors.Is(err, access.ErrOwner) && !errors.Is(err, access.ErrGroup) {
		return err
	}
	if !s.warned {
		s.warned = true
		s.options.Notice(fmt.Sprintf("warning: %s is replaced, and %v; the same may hold for other files", dir.Shown(c.Name()), err))
	}
	return nil
}

// WithKind returns a file's mode, changed only as far as kind demands. Whoever may
// read an executable may run it.
func WithKind(mode fs.FileMode, kind archive.Kind) fs.FileMode {
	was, _ := archive.KindOf(mode)
	switch kind {
	case was:
		return mode
	case archive.Executable:
		return mode | mode&0o444>>2 | 0o100
	}
	return mode &^ 0o111
}

// fill writes size bytes of contents.
func (s *Stager) fill(f *stagedFile, contents io.Reader, size int64) error {
	for offset := int64(0); offset < size; offset += disk.PieceSize {
		if err := context.Cause(s.ctx); err != nil {
			return err
		}
		piece := s.buffer[:min(size-offset, disk.PieceSize)]
		n, err := io.ReadFull(contents, piece)
		// What came before an error is worth keeping for the next run.
		if err := errors.Join(err, f.write(piece[:n], offset)); err != nil {
			return err
		}
	}
	if f.earlier != nil || f.hasHole {
		return f.Truncate(size)
	}
	return nil
}

// A stagedFile is written in order, and gets holes for long runs of zeros.
type stagedFile struct {
	*os.File
	// earlier is a buffer, if the file holds the bytes of an earlier run. Those are
	// overwritten in place, since a seed may be reading them.
	earlier []byte
	hasHole bool
}

func (f *stagedFile) write(piece []byte, offset int64) error {
	if len(piece) == disk.PieceSize && isZeros(piece) && f.readsAsZeros(offset) {
		f.hasHole = true
		return nil
	}
	_, err := f.WriteAt(piece, offset)
	return err
}

func (f *stagedFile) readsAsZeros(offset int64) bool {
	if f.earlier == nil {
		return true
	}
	n, err := f.ReadAt(f.earlier, offset)
	return (err == nil || errors.Is(err, io.EOF)) && isZeros(f.earlier[:n])
}

func isZeros(p []byte) bool { return len(p) == 0 || p[0] == 0 && bytes.Equal(p[1:], p[:len(p)-1]) }

package unpack

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
)

// A stager leaves in the staging folder exactly what the destination lacks, each
// entry at its own path.
type stager struct {
	*update
	stream *archive.Reader
	// dir is the folder that the last entry was, or lay in.
	dir *level
	// incoming and existing are buffers.
	incoming, existing []byte
	// replacements counts the staged files that will replace others.
	replacements int
}

func (u *update) stage(stream *archive.Reader) (err error) {
	s := &stager{update: u, stream: stream, incoming: make([]byte, bufferSize), existing: make([]byte, bufferSize)}
	s.dir = &level{path: u.source.Prefix, old: u.old, staged: u.staging}
	defer func() {
		for ; s.dir != nil; s.dir = s.dir.parent {
			s.dir.close()
		}
	}()
	for err = s.dir.list(); err == nil; {
		err = s.next()
	}
	if err != io.EOF { //nolint:errorlint // only the stream's own end
		return err
	}
	if err := s.leave(u.source.Prefix); err != nil {
		return err
	}
	if err := s.dir.removeLeftovers(); err != nil || s.replacements <= maxFileSyncs {
		return err
	}
	return syncAll(u.staging)
}

// leave finishes the folders below the one at path.
func (s *stager) leave(path string) error {
	for ; s.dir.path != path; s.dir = s.dir.parent {
		if err := s.dir.removeLeftovers(); err != nil {
			return err
		}
		s.dir.close()
	}
	return nil
}

// staged returns the staged folder of l, and makes it if need be.
func (s *stager) staged(l *level) (_ *os.Root, err error) {
	switch {
	case l.staged != nil:
		return l.staged, nil
	case l.parent == nil:
		err = s.makeStaging()
		l.staged = s.staging
		return l.staged, err
	}
	parent, err := s.staged(l.parent)
	if err != nil {
		return nil, err
	}
	if err := parent.Mkdir(l.name, 0o777); err != nil {
		return nil, s.cannotCreate(l.path, err)
	}
	l.staged, err = enter(parent, l.name)
	return l.staged, err
}

func (s *stager) next() error {
	e, err := s.stream.Next()
	if err != nil {
		return err
	}
	if err := context.Cause(s.ctx); err != nil {
		return err
	}
	if _, ok := archive.Below(s.source.Prefix, e.Path); !ok {
		if _, leads := archive.Below(e.Path, s.source.Prefix); e.Kind == archive.Dir && (leads || e.Path == s.source.Prefix) {
			return nil
		}
		return fail.Verify("the snapshot is malformed: %q stands among the entries of another folder", e.Path)
	}
	if err := s.leave(e.Parent()); err != nil {
		return err
	}
	if !canHold(e.Name()) || s.dir.parent == nil && s.old != nil && e.Name() == s.stagingName {
		return s.cannotCreate(e.Path, errors.New("the name is reserved there"))
	}
	old, err := s.findOld(e)
	if err != nil {
		return err
	}
	var changed bool
	switch e.Kind {
	case archive.Dir:
		changed, err = old == nil || !old.IsDir(), s.stageDir(e, old)
	case archive.Link:
		if changed = old == nil || !folder.Resembles(e, s.dir.old, old); changed {
			err = s.stageLink(e)
		}
	default:
		changed, err = s.stageFile(e, old)
	}
	if old == nil {
		s.changes.Added++
	} else if changed {
		s.changes.Changed++
	}
	return err
}

// findOld returns what the destination has in the place of e, or nil.
func (s *stager) findOld(e *archive.Entry) (fs.FileInfo, error) {
	if s.dir.old == nil {
		return nil, nil
	}
	old, err := s.dir.old.Lstat(e.Name())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, s.cannotCreate(e.Path, err)
	}
	if listed, err := s.dir.oldNames.Seek(e.Name(), nil); err != nil {
		return nil, err
	} else if !listed {
		return nil, s.cannotCreate(e.Path, fs.ErrExist)
	}
	if !old.IsDir() || e.Kind == archive.Dir || s.options.Delete {
		return old, nil
	}
	dir, err := folder.Enter(s.dir.old, old)
	if err != nil {
		return nil, err
	}
	if !isEmpty(dir) {
		err = refusal{fail.AllowDelete.For(fmt.Errorf("%s is a folder, and its contents would be lost, since the snapshot has a file or a link there", archive.Printable(dir.Name())))}
	}
	closeDir(dir)
	return old, err
}

// cannotCreate returns an error that names the entry at path by its place in the
// destination, and not in the staging folder.
func (s *stager) cannotCreate(path string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	} else if e, ok := errors.AsType[*os.LinkError](err); ok {
		err = e.Err
	}
	if errors.Is(err, fs.ErrExist) {
		err = errors.New("the file system takes it for another name that is there, such as one that differs only in case")
	}
	path, _ = archive.Below(s.source.Prefix, path)
	return refusal{fmt.Errorf("cannot create %s: %w", archive.Printable(s.path+string(filepath.Separator)+filepath.FromSlash(path)), err)}
}

func (s *stager) stageDir(e *archive.Entry, old fs.FileInfo) error {
	parent := s.dir
	leftover, err := parent.takeLeftover(e.Name(), fs.FileInfo.IsDir)
	if err != nil {
		return err
	}
	s.dir = &level{parent: parent, path: e.Path, name: e.Name()}
	if leftover != nil {
		if s.dir.staged, err = folder.Enter(parent.staged, leftover); err != nil {
			return err
		}
	}
	if old != nil && old.IsDir() {
		if s.dir.old, err = folder.Enter(parent.old, old); err != nil {
			return err
		}
	}
	if err := s.dir.list(); err != nil || s.dir.old != nil {
		return err
	}
	if err := s.checkWritable(parent); err != nil {
		return err
	}
	_, err = s.staged(s.dir)
	return err
}

func (s *stager) stageLink(e *archive.Entry) error {
	dir, _, err := s.prepare(e, func(fs.FileInfo) bool { return false })
	if err != nil {
		return err
	}
	if err := dir.Symlink(filepath.FromSlash(e.Target), e.Name()); err != nil {
		return s.cannotCreate(e.Path, err)
	}
	return nil
}

// prepare returns the folder in which to stage a file or a link, and any
// leftover of its name that is reusable.
func (s *stager) prepare(e *archive.Entry, reusable func(fs.FileInfo) bool) (dir *os.Root, leftover fs.FileInfo, err error) {
	if err := s.checkWritable(s.dir); err != nil {
		return nil, nil, err
	}
	if dir, err = s.staged(s.dir); err != nil {
		return nil, nil, err
	}
	leftover, err = s.dir.takeLeftover(e.Name(), reusable)
	return dir, leftover, err
}

// checkWritable fails now if nothing could be moved into the old folder of l,
// rather than when half of the update is in place.
func (s *stager) checkWritable(l *level) error {
	if l.old == nil || l.writable {
		return nil
	}
	if err := canMoveInto(s.old, l.old); err != nil {
		return refusal{fmt.Errorf("cannot update %s: %w", archive.Printable(l.old.Name()), err)}
	}
	l.writable = true
	return nil
}

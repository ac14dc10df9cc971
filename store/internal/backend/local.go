package backend

import (
	"context"
	"io/fs"
	"os"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/replace"
)

// A localFile is a [File] on this machine.
type localFile struct {
	contents
	path string
	info fs.FileInfo
}

func openLocal(path string) (File, error) {
	f, err := replace.Open(path)
	if err != nil {
		return nil, err
	}
	l := &localFile{path: path}
	if l.info, err = f.Stat(); err != nil {
		_ = f.Close()
		return nil, err
	}
	if err := l.adopt(f, l.info.Size()); err != nil {
		return nil, &fs.PathError{Op: "map", Path: path, Err: err}
	}
	return l, nil
}

func (l *localFile) Size() int64 { return l.info.Size() }

func (l *localFile) ReadAt(_ context.Context, p []byte, off int64) error {
	inRange := off >= 0 && off <= l.Size()-int64(len(p))
	if inRange && l.read(p, off) {
		return nil
	}
	// NFS does not keep a file for its readers once another host has removed it.
	now, err := os.Stat(l.path)
	isGone := Missing(err) || err == nil && !os.SameFile(now, l.info)
	if inRange && isGone {
		return &fs.PathError{Op: "read", Path: l.path, Err: fs.ErrNotExist}
	}
	return fail.Verify("cannot read %d bytes at offset %d: the file is cut short or the disk is failing", len(p), off)
}

// Stale compares identities, since a disk does not give an open file's number to another.
// An NFS server may, so it compares times too.
func (l *localFile) Stale(context.Context) bool {
	now, err := os.Stat(l.path)
	return err != nil || !os.SameFile(now, l.info) || now.Size() != l.info.Size() || !now.ModTime().Equal(l.info.ModTime())
}

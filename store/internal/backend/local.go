package backend

import (
	"context"
	"io/fs"
	"os"

	"github.com/flic-icn/flic/internal/base/fail"
)

// A localFile is a [File] on this machine.
type localFile struct {
	contents
	path string
	info fs.FileInfo
}

func openLocal(path string) (File, error) {
	f, err := openShared(path)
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
	if off < 0 || off > l.Size()-int64(len(p)) || !l.read(p, off) {
		return fail.Verify("cannot read %d bytes at offset %d: the file is cut short or the disk is failing", len(p), off)
	}
	return nil
}

// Stale compares identities, which is sound because an open file's number is
// not given to another.
func (l *localFile) Stale(context.Context) bool {
	now, err := os.Stat(l.path)
	return err != nil || !os.SameFile(now, l.info) || now.Size() != l.info.Size()
}

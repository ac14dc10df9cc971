package backend

import (
	"bytes"
	"context"
	"io/fs"
	"os"
	"path"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/smallfile"
)

// isPolled reports whether a file is one that readers keep open, to ask whether it has been replaced.
func isPolled(name string) bool { return path.Base(name) == "head" || name == "format" }

// A copiedFile is a [File] that is read whole and closed at once. On Windows, only
// some file systems let a file be replaced while it is open.
type copiedFile struct {
	path string
	info fs.FileInfo
	data []byte
	// settled says that any later revision will have a later time.
	settled atomic.Bool
}

const maxCopied = 1 << 30

// openCopied copies the file at path, which Stat has described as info.
func openCopied(path string, info fs.FileInfo) (File, error) {
	data, err := smallfile.Read(path, maxCopied)
	if err != nil {
		return nil, err
	}
	return &copiedFile{path: path, info: info, data: data}, nil
}

func (c *copiedFile) Size() int64 { return int64(len(c.data)) }

func (c *copiedFile) ReadAt(_ context.Context, p []byte, off int64) error {
	if off < 0 || off > c.Size()-int64(len(p)) {
		return fail.Verify("cannot read %d bytes at offset %d: the file is cut short", len(p), off)
	}
	copy(p, c.data[off:])
	return nil
}

// Stale goes by the time, since a closed file's number may be given to another. While
// the next revision could still get the same time, it compares the bytes too.
func (c *copiedFile) Stale(context.Context) bool {
	now, err := os.Stat(c.path)
	if err != nil || !now.ModTime().Equal(c.info.ModTime()) {
		return true
	}
	if c.settled.Load() {
		return false
	}
	isOld := time.Since(now.ModTime()) > clockGrain
	data, err := smallfile.Read(c.path, c.Size())
	same := err == nil && bytes.Equal(data, c.data)
	c.settled.Store(same && isOld)
	return !same
}

func (c *copiedFile) DropResident() {}

func (c *copiedFile) Close() {}

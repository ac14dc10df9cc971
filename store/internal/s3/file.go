package s3

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"math"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
)

const (
	staleInterval = 500 * time.Millisecond
	staleTimeout  = 2 * time.Second
	staleBackoff  = 5 * time.Second
)

// A revision is an object as it was at one time.
type revision struct {
	name, etag string
	size       int64
}

type file struct {
	revision
	bucket *Bucket
	opened time.Time
	due    atomic.Int64 // when, since opened, Stale next asks the server
	stale  atomic.Bool
}

// Open implements [backend.Backend].
func (b *Bucket) Open(ctx context.Context, name string) (backend.File, error) {
	f := &file{bucket: b, opened: time.Now()}
	info, err := b.stat(ctx, name)
	if err != nil {
		return nil, err
	}
	f.revision = revision{name, info.ETag, info.Size}
	f.due.Store(int64(staleInterval))
	return f, nil
}

func (f *file) Size() int64 { return f.size }
func (f *file) Rest()       {}
func (f *file) Close()      {}

func (f *file) ReadAt(ctx context.Context, p []byte, off int64) error {
	if off < 0 || off > f.size-int64(len(p)) {
		return fail.Verify("cannot read %d bytes at offset %d: the file is cut short", len(p), off)
	}
	err := f.bucket.cache.read(ctx, f.revision, p, off)
	if err != nil && errors.Is(err, fs.ErrNotExist) {
		f.stale.Store(true)
	}
	return err
}

// Stale has one caller at a time ask the server. While that cannot be reached
// the answer is no, so that what is cached goes on being served.
func (f *file) Stale(ctx context.Context) bool {
	due := f.due.Load()
	if f.stale.Load() || int64(time.Since(f.opened)) < due || !f.due.CompareAndSwap(due, math.MaxInt64) {
		return f.stale.Load()
	}
	ctx, cancel := context.WithTimeout(ctx, staleTimeout)
	defer cancel()
	wait := staleInterval
	switch info, err := f.bucket.stat(ctx, f.name); {
	case errors.Is(err, fs.ErrNotExist), err == nil && info.ETag != f.etag:
		f.stale.Store(true)
	case err != nil && !errors.Is(err, context.Canceled):
		wait = staleBackoff
	}
	f.due.Store(int64(time.Since(f.opened) + wait))
	return f.stale.Load()
}

// download passes a range of a revision to use.
func (b *Bucket) download(ctx context.Context, e revision, off, n int64, use func(io.Reader) error) error {
	var o minio.GetObjectOptions
	if err := errors.Join(o.SetMatchETag(e.etag), o.SetRange(off, off+n-1)); err != nil {
		return err
	}
	err := b.get(ctx, e.name, o, use)
	if errors.Is(err, errCondition) || minio.ToErrorResponse(errors.Unwrap(err)).Code == minio.InvalidRange {
		return &fs.PathError{Op: "read", Path: e.name, Err: fs.ErrNotExist}
	}
	return err
}

package s3

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/nowait"
	"github.com/flic-icn/flic/store/internal/backend"
)

const (
	// A file in use is checked every checkInterval, in the background. Stale waits
	// for a check if the last began over maxLag ago, but for checkPatience at most.
	checkInterval = 500 * time.Millisecond
	maxLag        = 650 * time.Millisecond
	checkPatience = time.Second
	checkTimeout  = 5 * time.Second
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
	stale  atomic.Bool
	due    atomic.Int64 // when, since opened, the next check is

	mu        sync.Mutex
	confirmed time.Time     // when the last check that was answered began
	failing   bool          // the last one was not
	checking  chan struct{} // closed when the one under way ends; else nil
	began     time.Time     // of that one
}

// Open implements [backend.Backend].
func (b *Bucket) Open(ctx context.Context, name string) (backend.File, error) {
	f := &file{bucket: b, opened: time.Now()}
	info, err := b.stat(ctx, name)
	if err != nil {
		return nil, err
	}
	f.revision = revision{name, info.ETag, info.Size}
	f.confirmed = f.opened
	f.due.Store(int64(checkInterval))
	return f, nil
}

func (f *file) Size() int64   { return f.size }
func (f *file) DropResident() {}
func (f *file) Close()        {}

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

// Stale says no while the server cannot be reached, so that what is cached goes on
// being served. To a caller that will not wait for a check it says yes.
func (f *file) Stale(ctx context.Context) bool {
	if f.stale.Load() || int64(time.Since(f.opened)) < f.due.Load() {
		return f.stale.Load()
	}
	done, patience := f.startCheck()
	if patience > 0 {
		if nowait.Asked(ctx) {
			return true
		}
		select {
		case <-done:
		case <-time.After(patience):
		case <-ctx.Done():
		}
	}
	return f.stale.Load()
}

// startCheck starts a check if one is due, and says how long to wait for it.
func (f *file) startCheck() (done <-chan struct{}, patience time.Duration) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.checking == nil && int64(time.Since(f.opened)) >= f.due.Load() {
		f.checking, f.began = make(chan struct{}), time.Now()
		f.bucket.cache.running.Go(f.check)
	}
	if f.checking == nil || f.failing || time.Since(f.confirmed) < maxLag {
		return nil, 0
	}
	return f.checking, checkPatience - time.Since(f.began)
}

func (f *file) check() {
	ctx, cancel := context.WithTimeout(f.bucket.cache.ctx, checkTimeout)
	defer cancel()
	info, err := f.bucket.stat(ctx, f.name)
	if errors.Is(err, fs.ErrNotExist) || err == nil && info.ETag != f.etag {
		f.stale.Store(true)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.failing = err != nil
	if f.failing {
		f.due.Store(int64(time.Since(f.opened) + checkInterval))
	} else {
		f.confirmed = f.began
		f.due.Store(int64(max(f.began.Sub(f.opened)+checkInterval, time.Since(f.opened)+checkInterval/2)))
	}
	close(f.checking)
	f.checking = nil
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

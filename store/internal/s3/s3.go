// Package s3 keeps a store in an S3 bucket. The server must give
// read-after-write consistency and honour conditional puts.
package s3

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/s3utils"
	"golang.org/x/sync/semaphore"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/nowait"
	"github.com/flic-icn/flic/store/internal/backend"
)

// Scheme begins the location of a store in S3.
const Scheme = "s3://"

// Options are the settings that do not come from the environment.
type Options struct {
	// CacheDir holds ranges that were read and files on their way up. Several
	// processes may share it; each keeps to a folder of its own.
	CacheDir string
	// CacheSize bounds the ranges that this process keeps.
	CacheSize int64
	// Unmarked are the top folders in which a late request can do no harm, so that changes
	// to their files need no markers.
	Unmarked []string

	pageSize int           // of listings
	lifetime time.Duration // of a lock that is not renewed
	timeout  time.Duration // of an operation, with all its tries
	unsorted bool          // as a directory bucket's listings are
}

// A Bucket is a [backend.Backend] under a prefix of an S3 bucket.
type Bucket struct {
	client         minio.Core
	transport      *transport
	login          *login
	bucket, prefix string
	pageSize       int
	lifetime       time.Duration // of the lock
	leaseLifetime  time.Duration
	timeout        time.Duration
	unsorted       bool
	unmarked       []string
	largestPut     atomic.Int64 // in bytes; it falls if the server says so

	local backend.Lease
	temp  string // a cache directory of our own making
	cache *cache

	turn   *semaphore.Weighted // queues this process's callers of Lock
	probed bool                // conditional puts work; guarded by turn
}

// ParseLocation splits s3://BUCKET/PREFIX. The prefix is empty or ends in a slash.
func ParseLocation(location string) (bucket, prefix string, err error) {
	bucket, prefix, _ = strings.Cut(strings.TrimPrefix(location, Scheme), "/")
	if strings.Contains(bucket, "@") { // it is not repeated, as it may hold a password
		return "", "", fail.Invalid("the store's location holds credentials; write s3://BUCKET/PREFIX, and set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
	}
	if bucket == "" || strings.Contains(bucket, ":") {
		return "", "", fail.Invalid("%q names no bucket; write s3://BUCKET/PREFIX, and name any server in AWS_ENDPOINT_URL", location)
	}
	prefix = path.Clean("/" + prefix)[1:]
	if prefix != "" {
		prefix += "/"
	}
	return bucket, prefix, nil
}

// Open returns the backend at s3://BUCKET/PREFIX. The bucket must exist.
func Open(ctx context.Context, location string, o Options) (*Bucket, error) {
	bucket, prefix, err := ParseLocation(location)
	if err != nil {
		return nil, err
	}
	b := &Bucket{
		bucket: bucket, prefix: prefix, pageSize: o.pageSize, turn: semaphore.NewWeighted(1),
		lifetime: cmp.Or(o.lifetime, lockLifetime), leaseLifetime: leaseLifetime,
		timeout: cmp.Or(o.timeout, requestTimeout), unsorted: o.unsorted || s3utils.IsS3ExpressBucket(bucket), unmarked: o.Unmarked,
	}
	b.largestPut.Store(largestPut)
	if o.CacheSize <= 0 {
		o.CacheSize = 1 << 30
	}
	if err := b.connect(ctx); err != nil {
		return nil, err
	}
	if err := b.openLocal(ctx, o.CacheDir); err != nil {
		return nil, fmt.Errorf("cache for %s: %w", location, err)
	}
	b.cache = newCache(b.local.Scratch(), o.CacheSize, b.download)
	return b, nil
}

// openLocal takes a folder in the cache directory, and clears those of dead processes.
func (b *Bucket) openLocal(ctx context.Context, dir string) (err error) {
	if dir == "" {
		dir, err = os.UserCacheDir()
		dir = filepath.Join(dir, "flic")
		if err != nil || os.MkdirAll(dir, 0o700) != nil {
			if dir, err = os.MkdirTemp("", "flic-cache-"); err != nil {
				return err
			}
			b.temp = dir
		}
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	shared := backend.NewDir(dir)
	_, unlock, err := shared.Lock(ctx)
	if err != nil {
		return err
	}
	_, _, _ = shared.Sweep(ctx, false) // what cannot be cleared costs only space
	unlock()
	b.local, err = shared.Lease(ctx)
	return err
}

// Close implements [backend.Backend].
func (b *Bucket) Close() error {
	b.cache.close()
	b.transport.CloseIdleConnections()
	err := b.local.Close()
	if b.temp != "" {
		err = errors.Join(err, os.RemoveAll(b.temp))
	}
	return err
}

// DropCache implements [backend.Backend].
func (b *Bucket) DropCache() { b.cache.drop() }

// Scratch implements [backend.Backend].
func (b *Bucket) Scratch() (*backend.Dir, func()) { return b.local.Scratch(), func() {} }

// begin returns the context of one operation, with one deadline for all its
// tries. Its error is nowait.Err if ctx asks for that.
func (b *Bucket) begin(ctx context.Context, extra time.Duration) (context.Context, context.CancelFunc, error) {
	if nowait.Asked(ctx) {
		return nil, nil, nowait.Err
	}
	if err := ctx.Err(); err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, b.timeout+extra)
	return ctx, cancel, nil
}

// do runs an operation on a file, which request makes.
func (b *Bucket) do(ctx context.Context, name string, request func(context.Context) error) error {
	ctx, cancel, err := b.begin(ctx, 0)
	if err != nil {
		return err
	}
	defer cancel()
	return b.explain(name, request(ctx))
}

func (b *Bucket) stat(ctx context.Context, name string) (info minio.ObjectInfo, err error) {
	err = b.do(ctx, name, func(ctx context.Context) (err error) {
		info, err = b.client.StatObject(ctx, b.bucket, b.prefix+name, minio.StatObjectOptions{})
		// The answer to a HEAD has no body, so only a GET learns why it was refused.
		status := minio.ToErrorResponse(err).StatusCode
		if status == http.StatusBadRequest || status == http.StatusForbidden {
			body, _, _, why := b.client.GetObject(ctx, b.bucket, b.prefix+name, minio.GetObjectOptions{})
			if why == nil {
				_ = body.Close() // unread
			} else if minio.ToErrorResponse(why).StatusCode == status {
				return why
			}
		}
		return err
	})
	b.memoryOf(ctx).read(name, info.ETag, err)
	return info, err
}

// get passes an object to use. The client repeats a request that is refused;
// get repeats one that breaks off or stalls in the body.
func (b *Bucket) get(ctx context.Context, name string, o minio.GetObjectOptions, use func(io.Reader) error) error {
	for try := 1; ; try++ {
		ctx, cancel, err := b.begin(ctx, 0)
		if err != nil {
			return err
		}
		body, info, _, err := b.client.GetObject(ctx, b.bucket, b.prefix+name, o)
		err = b.explain(name, err)
		b.memoryOf(ctx).read(name, info.ETag, err)
		if err != nil {
			cancel()
			return err
		}
		err = use(body)
		_ = body.Close() // use has had all that it wants
		cancel()
		if err == nil || try == bodyTries || errors.Is(err, backend.ErrFull) {
			return b.explain(name, err)
		}
	}
}

// Load implements [backend.Backend].
func (b *Bucket) Load(ctx context.Context, name string, limit int64) (data []byte, err error) {
	err = b.get(ctx, name, minio.GetObjectOptions{}, func(body io.Reader) (err error) {
		data, err = io.ReadAll(io.LimitReader(body, limit+1))
		return err
	})
	if int64(len(data)) > limit {
		return nil, backend.Oversized(name)
	}
	return data, err
}

// Package s3 keeps a store in an S3 bucket. The server must give
// read-after-write consistency and honour conditional puts.
package s3

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/flic-icn/flic/internal/base/fail"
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

	pageSize int           // of listings
	lifetime time.Duration // of a lock that is not renewed
}

// A Bucket is a [backend.Backend] under a prefix of an S3 bucket.
type Bucket struct {
	client         minio.Core
	transport      *transport
	bucket, prefix string
	pageSize       int
	lifetime       time.Duration // of the lock
	leaseLifetime  time.Duration

	local backend.Lease
	temp  string // a cache directory of our own making
	cache *cache

	turn   chan struct{} // queues this process's callers of Lock
	probed bool          // conditional puts work; guarded by turn
}

// Open returns the backend at s3://BUCKET/PREFIX. The bucket must exist.
func Open(ctx context.Context, location string, o Options) (*Bucket, error) {
	bucket, prefix, _ := strings.Cut(strings.TrimPrefix(location, Scheme), "/")
	if bucket == "" {
		return nil, fail.Invalid("%q names no bucket; write s3://BUCKET/PREFIX", location)
	}
	b := &Bucket{
		bucket: bucket, pageSize: o.pageSize, turn: make(chan struct{}, 1),
		lifetime: cmp.Or(o.lifetime, lockLifetime), leaseLifetime: leaseLifetime,
	}
	if b.prefix = path.Clean("/" + prefix)[1:]; b.prefix != "" {
		b.prefix += "/"
	}
	if o.CacheSize <= 0 {
		o.CacheSize = 1 << 30
	}
	var err error
	if b.client.Client, b.transport, err = newClient(); err != nil {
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
		if dir = filepath.Join(dir, "flic"); err != nil || os.MkdirAll(dir, 0o700) != nil {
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
	_, _, _ = shared.Sweep(ctx) // what cannot be cleared costs only space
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
func (b *Bucket) Scratch() (*backend.Dir, func(), error) { return b.local.Scratch(), func() {}, nil }

// errCondition means that the object is not the revision that a request named.
var errCondition = errors.New("the object has changed")

// explain turns the server's answer about a file into the backend's terms.
func (b *Bucket) explain(name string, err error) error {
	if err == nil {
		return nil
	}
	var answer minio.ErrorResponse
	errors.As(err, &answer)
	switch {
	case answer.Code == minio.NoSuchBucket:
		return fail.Invalid("there is no bucket %q at %s; create it first", b.bucket, b.client.EndpointURL())
	case answer.Code == minio.InvalidBucketName:
		return fail.Invalid("%q is not a name for a bucket: %w", b.bucket, err)
	case answer.Code == minio.NoSuchKey:
		err = fs.ErrNotExist
	case answer.StatusCode == http.StatusPreconditionFailed, answer.Code == "ConditionalRequestConflict":
		err = errCondition
	case answer.StatusCode == http.StatusInsufficientStorage, answer.Code == "QuotaExceeded":
		err = backend.Full(err)
	case answer.StatusCode == http.StatusForbidden:
		err = fmt.Errorf("%w (%w); check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE", fs.ErrPermission, err)
	case errors.Is(err, fs.ErrNotExist):
		// A missing local file, such as one of credentials, must not pass for a missing object.
		err = errors.New(err.Error())
	}
	return fmt.Errorf("%s%s/%s%s: %w", Scheme, b.bucket, b.prefix, name, err)
}

func (b *Bucket) stat(ctx context.Context, name string) (minio.ObjectInfo, error) {
	info, err := b.client.StatObject(ctx, b.bucket, b.prefix+name, minio.StatObjectOptions{})
	return info, b.explain(name, err)
}

// get passes an object to use. The client repeats a request that is refused;
// get repeats one that breaks off or stalls in the body.
func (b *Bucket) get(ctx context.Context, name string, o minio.GetObjectOptions, use func(io.Reader) error) error {
	for try := 1; ; try++ {
		ctx, cancel := context.WithTimeout(ctx, requestTimeout)
		body, _, _, err := b.client.GetObject(ctx, b.bucket, b.prefix+name, o)
		if err != nil {
			cancel()
			return b.explain(name, err)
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

// The conditions of a put, other than an ETag.
const (
	always   = ""
	ifAbsent = "*"
)

const tokenKey = "Flic-Token"

// put stores an object if the condition holds, and returns its ETag.
func (b *Bucket) put(ctx context.Context, name, condition string, data io.ReaderAt, size int64) (string, error) {
	if err := ctx.Err(); err != nil {
		return "", err
	}
	token := rand.Text()
	o := minio.PutObjectOptions{UserMetadata: map[string]string{tokenKey: token}, DisableContentSha256: true}
	if condition == ifAbsent {
		o.SetMatchETagExcept("*")
	} else if condition != always {
		o.SetMatchETag(condition)
	}
	sum, err := contentMD5(io.NewSectionReader(data, 0, size))
	if err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout+time.Duration(size/slowestUpload)*time.Second)
	defer cancel()
	info, err := b.client.PutObject(ctx, b.bucket, b.prefix+name, io.NewSectionReader(data, 0, size), size, sum, "", o)
	if err = b.explain(name, err); !errors.Is(err, errCondition) {
		return info.ETag, err
	}
	// If the answer to our own first try was lost, the second fails on it.
	now, statErr := b.stat(ctx, name)
	if statErr == nil && now.UserMetadata[tokenKey] == token {
		return now.ETag, nil
	} else if statErr != nil && !errors.Is(statErr, fs.ErrNotExist) {
		return "", statErr
	}
	return "", err
}

func (b *Bucket) putString(ctx context.Context, name, condition, data string) (string, error) {
	return b.put(ctx, name, condition, strings.NewReader(data), int64(len(data)))
}

// Create implements [backend.Creator]. The file is gathered on the local disk.
func (b *Bucket) Create(ctx context.Context, name string, mode backend.Mode) (backend.Upload, error) {
	spool, err := b.local.Scratch().Create(ctx, rand.Text(), backend.Secret)
	if err != nil {
		return nil, err
	}
	up := &upload{Upload: spool, bucket: b, name: name, condition: ifAbsent}
	if mode&backend.Replace != 0 {
		up.condition = always
	}
	return up, nil
}

type upload struct {
	backend.Upload
	bucket          *Bucket
	name, condition string
	size            int64
}

func (u *upload) Write(p []byte) (int, error) {
	n, err := u.Upload.Write(p)
	u.size += int64(n)
	return n, err
}

func (u *upload) Commit(ctx context.Context) error {
	defer u.Abort()
	_, err := u.bucket.put(ctx, u.name, u.condition, u.Upload, u.size)
	if errors.Is(err, errCondition) {
		return u.bucket.explain(u.name, fs.ErrExist)
	}
	return err
}

// List implements [backend.Backend].
func (b *Bucket) List(ctx context.Context, dir string) iter.Seq2[backend.Info, error] {
	return func(yield func(backend.Info, error) bool) {
		for object, err := range b.objects(ctx, dir) {
			if object.Key == backend.LockName || strings.HasPrefix(object.Key, backend.UnfinishedDir+"/") {
				continue
			}
			if !yield(infoOf(object.Key, object), err) {
				return
			}
		}
	}
}

// objects yields the objects below dir, with keys relative to the store.
func (b *Bucket) objects(ctx context.Context, dir string) iter.Seq2[minio.ObjectInfo, error] {
	o := minio.ListObjectsOptions{Prefix: b.prefix, Recursive: true, MaxKeys: b.pageSize}
	if dir != "" {
		o.Prefix += dir + "/"
	}
	return func(yield func(minio.ObjectInfo, error) bool) {
		for o, try := o, 1; ; try++ {
			var err error
			for object := range b.client.ListObjectsIter(ctx, b.bucket, o) {
				if err = object.Err; err != nil {
					break
				}
				o.StartAfter, try = object.Key, 1
				isFolder := strings.HasSuffix(object.Key, "/")
				if object.Key = strings.TrimPrefix(object.Key, b.prefix); !isFolder && !yield(object, nil) {
					return
				}
			}
			if errors.Is(err, io.ErrUnexpectedEOF) && try < bodyTries {
				continue
			}
			// The client ends a cancelled listing as if it were complete.
			if err = cmp.Or(err, ctx.Err()); err != nil {
				yield(minio.ObjectInfo{}, b.explain(dir, err))
			}
			return
		}
	}
}

// Remove implements [backend.Backend].
func (b *Bucket) Remove(ctx context.Context, name string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	err := b.explain(name, b.client.RemoveObject(ctx, b.bucket, b.prefix+name, minio.RemoveObjectOptions{}))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

package s3

import (
	"cmp"
	"context"
	"errors"
	"io"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/flic-icn/flic/internal/base/nowait"
	"github.com/flic-icn/flic/store/internal/backend"
)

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

// objects yields the objects below dir in order, with keys relative to the store.
func (b *Bucket) objects(ctx context.Context, dir string) iter.Seq2[minio.ObjectInfo, error] {
	return func(yield func(minio.ObjectInfo, error) bool) {
		list := b.listSorted
		if b.unsorted {
			list = b.listAndSort
		}
		o := minio.ListObjectsOptions{Prefix: b.prefix, Recursive: true, MaxKeys: b.pageSize}
		if dir != "" {
			o.Prefix += dir + "/"
		}
		err := list(ctx, o, func(object minio.ObjectInfo) bool {
			isFolder := strings.HasSuffix(object.Key, "/")
			object.Key = strings.TrimPrefix(object.Key, b.prefix)
			return isFolder || yield(object, nil)
		})
		if err != nil {
			yield(minio.ObjectInfo{}, b.explain(dir, err))
		}
	}
}

// listSorted goes on with a listing that breaks off, from the last key.
func (b *Bucket) listSorted(ctx context.Context, o minio.ListObjectsOptions, yield func(minio.ObjectInfo) bool) error {
	for try := 1; ; try++ {
		err := b.list(ctx, o, func(object minio.ObjectInfo) bool {
			o.StartAfter, try = object.Key, 1
			return yield(object)
		})
		if !errors.Is(err, io.ErrUnexpectedEOF) || try == bodyTries {
			return err
		}
	}
}

// listAndSort is for a directory bucket, which lists in no order and cannot start
// after a key.
func (b *Bucket) listAndSort(ctx context.Context, o minio.ListObjectsOptions, yield func(minio.ObjectInfo) bool) error {
	type brief struct {
		key, etag string
		size      int64
		modified  time.Time
	}
	var all []brief
	err := b.list(ctx, o, func(object minio.ObjectInfo) bool {
		all = append(all, brief{object.Key, object.ETag, object.Size, object.LastModified})
		return true
	})
	if err != nil {
		return err
	}
	slices.SortFunc(all, func(a, b brief) int { return strings.Compare(a.key, b.key) })
	for _, o := range all {
		if !yield(minio.ObjectInfo{Key: o.key, ETag: o.etag, Size: o.size, LastModified: o.modified}) {
			break
		}
	}
	return nil
}

// list makes one listing. Each page has the deadline of an operation, and the time
// spent in yield does not count.
func (b *Bucket) list(ctx context.Context, o minio.ListObjectsOptions, yield func(minio.ObjectInfo) bool) error {
	if nowait.Asked(ctx) {
		return nowait.Err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	deadline := time.AfterFunc(b.timeout, func() { cancel(context.DeadlineExceeded) })
	defer deadline.Stop()
	for object := range b.client.ListObjectsIter(ctx, b.bucket, o) {
		if object.Err != nil {
			return cmp.Or(context.Cause(ctx), object.Err)
		}
		deadline.Stop()
		if !yield(object) {
			return nil
		}
		deadline.Reset(b.timeout)
	}
	return context.Cause(ctx) // the client ends a cancelled listing as if it were complete
}

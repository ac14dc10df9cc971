package s3

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"

	"github.com/minio/minio-go/v7"

	"github.com/flic-icn/flic/store/internal/backend"
)

var errOvertaken = errors.New("another request has changed it meanwhile, such as a late one of a command that failed; try again")

// Create implements [backend.Creator]. The file is gathered on the local disk.
func (b *Bucket) Create(ctx context.Context, name string, mode backend.Mode) (backend.Upload, error) {
	spool, err := b.local.Scratch().Create(ctx, rand.Text(), backend.Secret)
	if err != nil {
		return nil, err
	}
	return &upload{Upload: spool, bucket: b, name: name, mode: mode}, nil
}

type upload struct {
	backend.Upload
	bucket *Bucket
	name   string
	mode   backend.Mode
	size   int64
}

func (u *upload) Write(p []byte) (int, error) {
	n, err := u.Upload.Write(p)
	u.size += int64(n)
	return n, err
}

func (u *upload) Commit(ctx context.Context) error {
	defer u.Abort()
	b := u.bucket
	if b.usesMarkers(ctx, u.name) {
		doubts, err := b.Doubts(ctx)
		if err == nil {
			err = doubts.Removal(u.name)
		}
		if err != nil {
			return err
		}
	}
	switch {
	case u.mode&backend.Replace == 0:
		return u.put(ctx, ifAbsent, fs.ErrExist)
	case u.mode&backend.Immutable != 0:
		return u.put(ctx, always, nil) // a late put brings the same bytes
	}
	return u.replace(ctx)
}

// replace puts the file in the place of the one that was seen.
func (u *upload) replace(ctx context.Context) error {
	b := u.bucket
	condition, err := b.conditionOf(ctx, u.name)
	if err != nil {
		return err
	}
	put := func(ctx context.Context) error { return u.put(ctx, condition, errOvertaken) }
	// A new file in a store counts only once the ledger lists it, so it is spared the two
	// requests for a marker. A web folder's head counts as soon as it appears.
	isWebHead := u.mode&backend.Revalidate != 0
	switch {
	case !b.usesMarkers(ctx, u.name):
		return put(ctx)
	case condition == ifAbsent && !isWebHead:
		return b.markAfter(ctx, u.name, put)
	}
	return b.markAhead(ctx, backend.Doubt{Change: backend.Replacement, Name: u.name}, put)
}

// put stores the file if the condition holds, and otherwise fails with unmet.
func (u *upload) put(ctx context.Context, condition string, unmet error) error {
	b := u.bucket
	etag, err := b.put(ctx, u.name, condition, u.mode, u.Upload, u.size)
	if errors.Is(err, errCondition) || errors.Is(err, fs.ErrNotExist) && condition != ifAbsent && condition != always {
		return b.explain(u.name, unmet)
	}
	if err == nil {
		b.memoryOf(ctx).changed(u.name, etag)
	}
	return err
}

// Remove implements [backend.Backend]. Not all servers take a condition on a delete, and
// none would tell a file from one that is written again with the same bytes.
func (b *Bucket) Remove(ctx context.Context, name string) error {
	remove := func(ctx context.Context) error { return b.remove(ctx, name) }
	if !b.usesMarkers(ctx, name) {
		return remove(ctx)
	}
	return b.markAhead(ctx, backend.Doubt{Change: backend.Removal, Name: name}, remove)
}

func (b *Bucket) remove(ctx context.Context, name string) error {
	err := b.do(ctx, name, func(ctx context.Context) error {
		return b.client.RemoveObject(ctx, b.bucket, b.prefix+name, minio.RemoveObjectOptions{})
	})
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	b.memoryOf(ctx).changed(name, ifAbsent)
	return nil
}

package s3

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"
	mathrand "math/rand/v2"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"golang.org/x/sync/errgroup"

	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/store/internal/backend"
)

// The conditions of a put, other than an ETag.
const (
	always   = ""
	ifAbsent = "*"
)

const (
	// tokenKey holds a random value, by which a put knows its own object.
	tokenKey = "Flic-Token"
	// An object of more than largestPut bytes goes up in parts of that size. S3 takes
	// at most maxParts of them, and none but the last under smallestPart.
	largestPut, smallestPart = 256 << 20, 5 << 20
	maxParts                 = 10_000
	uploads                  = 4 // parts at once
	conflictPause            = 25 * time.Millisecond
)

// put stores an object if the condition holds, and returns its ETag.
func (b *Bucket) put(ctx context.Context, name, condition string, mode backend.Mode, data io.ReaderAt, size int64) (string, error) {
	token := rand.Text()
	o := minio.PutObjectOptions{UserMetadata: map[string]string{tokenKey: token}, CacheControl: cacheControl(mode), DisableContentSha256: true}
	etag, err := b.putWithRetries(ctx, name, condition, io.NewSectionReader(data, 0, size), o)
	// If the answer to our own first try was lost, the second fails on it.
	answer, _ := errors.AsType[minio.ErrorResponse](err)
	if !errors.Is(err, errCondition) && answer.Code != minio.NoSuchUpload {
		return etag, err
	}
	now, statErr := b.stat(ctx, name)
	if statErr == nil && now.UserMetadata[tokenKey] == token {
		return now.ETag, nil
	} else if statErr != nil && !errors.Is(statErr, fs.ErrNotExist) {
		return "", statErr
	}
	return "", err
}

func cacheControl(mode backend.Mode) string {
	switch {
	case mode&backend.Immutable != 0:
		return "max-age=31536000, immutable"
	case mode&backend.Revalidate != 0:
		return "no-cache"
	}
	return ""
}

// putWithRetries tries again after a conflict, and in smaller parts if the server
// has a lower limit than S3.
func (b *Bucket) putWithRetries(ctx context.Context, name, condition string, data *io.SectionReader, o minio.PutObjectOptions) (etag string, err error) {
	for conflicts := 0; ; {
		limit := b.largestPut.Load()
		if data.Size() <= limit {
			etag, err = b.putWhole(ctx, name, data, onCondition(o, condition))
		} else {
			etag, err = b.putParts(ctx, name, condition, data, max(limit, data.Size()/maxParts+1), o)
		}
		tried := min(limit, data.Size())
		switch {
		case errors.Is(err, errTooLarge) && tried > smallestPart:
			b.largestPut.Store(max(tried/2, smallestPart))
		case errors.Is(err, errConflict) && conflicts < requestTries:
			task.Sleep(ctx, mathrand.N(conflictPause<<conflicts)) // the next try finds out if ctx has ended
			conflicts++
		default:
			return etag, err
		}
	}
}

func onCondition(o minio.PutObjectOptions, condition string) minio.PutObjectOptions {
	if condition == ifAbsent {
		o.SetMatchETagExcept("*")
	} else if condition != always {
		o.SetMatchETag(condition)
	}
	return o
}

// send calls request, which uploads data, with its checksum and a deadline to suit.
func (b *Bucket) send(ctx context.Context, name string, data *io.SectionReader, request func(_ context.Context, body io.Reader, md5 string) error) error {
	sum, err := contentMD5(io.NewSectionReader(data, 0, data.Size()))
	if err != nil {
		return err
	}
	ctx, cancel, err := b.begin(ctx, time.Duration(data.Size()/slowestUpload)*time.Second)
	if err != nil {
		return err
	}
	defer cancel()
	return b.explain(name, request(ctx, io.NewSectionReader(data, 0, data.Size()), sum))
}

func (b *Bucket) putWhole(ctx context.Context, name string, data *io.SectionReader, o minio.PutObjectOptions) (etag string, err error) {
	err = b.send(ctx, name, data, func(ctx context.Context, body io.Reader, md5 string) error {
		info, err := b.client.PutObject(ctx, b.bucket, b.prefix+name, body, data.Size(), md5, "", o)
		etag = info.ETag
		return err
	})
	return etag, err
}

// putParts makes a multipart upload. No one sees the object until it is complete.
func (b *Bucket) putParts(ctx context.Context, name, condition string, data *io.SectionReader, partSize int64, o minio.PutObjectOptions) (etag string, err error) {
	key := b.prefix + name
	var id string
	if err := b.do(ctx, name, func(ctx context.Context) (err error) {
		id, err = b.client.NewMultipartUpload(ctx, b.bucket, key, o)
		return err
	}); err != nil {
		return "", err
	}
	defer func() {
		if err != nil {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), checkTimeout)
			defer cancel()
			_ = b.client.AbortMultipartUpload(ctx, b.bucket, key, id) // else a lifecycle rule must
		}
	}()

	parts := make([]minio.CompletePart, (data.Size()+partSize-1)/partSize)
	g, sending := errgroup.WithContext(ctx)
	g.SetLimit(uploads)
	for i := 0; i < len(parts) && sending.Err() == nil; i++ {
		off := int64(i) * partSize
		part := io.NewSectionReader(data, off, min(partSize, data.Size()-off))
		g.Go(func() error {
			return b.send(sending, name, part, func(ctx context.Context, body io.Reader, md5 string) error {
				sent, err := b.client.PutObjectPart(ctx, b.bucket, key, id, i+1, body, part.Size(), minio.PutObjectPartOptions{Md5Base64: md5, DisableContentSha256: true})
				parts[i] = minio.CompletePart{PartNumber: i + 1, ETag: sent.ETag}
				return err
			})
		})
	}
	if err := g.Wait(); err != nil {
		return "", err
	}
	err = b.do(ctx, name, func(ctx context.Context) error {
		info, err := b.client.CompleteMultipartUpload(ctx, b.bucket, key, id, parts, onCondition(minio.PutObjectOptions{}, condition))
		etag = info.ETag
		return err
	})
	return etag, err
}

func (b *Bucket) putString(ctx context.Context, name, condition, data string) (string, error) {
	return b.put(ctx, name, condition, 0, strings.NewReader(data), int64(len(data)))
}

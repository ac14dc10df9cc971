package s3

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"

	"github.com/minio/minio-go/v7"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
)

var (
	// errCondition means that the object is not the revision that a request named.
	errCondition = errors.New("the object has changed")
	// errConflict means that a write met another, and so has no verdict yet.
	errConflict = errors.New("another request is writing the object")
	errTooLarge = errors.New("the server takes nothing so large")
)

// explain turns the server's answer about a file into the backend's terms.
func (b *Bucket) explain(name string, err error) error {
	if err == nil {
		return nil
	}
	answer, _ := errors.AsType[minio.ErrorResponse](err)
	switch {
	case answer.Code == minio.NoSuchBucket:
		return fail.Invalid("there is no bucket %q at %s; create it first", b.bucket, b.client.EndpointURL())
	case answer.Code == minio.InvalidBucketName:
		return fail.Invalid("%q is not a name for a bucket: %w", b.bucket, err)
	case answer.Code == minio.NoSuchKey:
		err = fs.ErrNotExist
	case answer.StatusCode == http.StatusPreconditionFailed:
		err = errCondition
	case answer.Code == "ConditionalRequestConflict", answer.Code == "OperationAborted":
		err = errConflict
	case answer.Code == minio.EntityTooLarge, answer.StatusCode == http.StatusRequestEntityTooLarge:
		err = fmt.Errorf("%w (%w)", errTooLarge, err)
	case answer.StatusCode == http.StatusInsufficientStorage, answer.Code == "QuotaExceeded":
		err = backend.Full(err)
	case isRefusal(answer):
		err = b.login.refused(answer)
	case errors.Is(err, context.DeadlineExceeded):
		err = fmt.Errorf("no answer in time from %s (%w)", b.client.EndpointURL(), err)
	case errors.Is(err, fs.ErrNotExist):
		// A missing local file, such as one of credentials, must not pass for a missing object.
		err = errors.New(err.Error())
	}
	return fmt.Errorf("%s%s/%s%s: %w", Scheme, b.bucket, b.prefix, name, err)
}

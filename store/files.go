package store

import (
	"context"
	"errors"
	"io/fs"
	"regexp"
	"strings"
	"syscall"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/core"
)

// Files is a folder or a bucket that holds no store, with the durable writes and the lock
// that a store would have there. It is for package producer, which keeps web folders so.
type Files struct{ backend.Backend }

// OpenFiles opens a directory or s3://BUCKET/PREFIX, and writes nothing there. It refuses
// the place of a store, whose keys would be made public. It is for package producer.
func OpenFiles(ctx context.Context, location string, o Options) (*Files, error) {
	b, err := openBackend(ctx, location, o)
	if err != nil {
		return nil, err
	}
	if err := checkFree(ctx, b, location); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return &Files{b}, nil
}

// token matches the names of unfinished files, and what a lock holds while it is held.
var token = regexp.MustCompile(`^[A-Z2-7]{26}$`)

// checkFree fails where there is a store, or where the lock would overwrite somebody's file.
func checkFree(ctx context.Context, b backend.Backend, location string) error {
	const limit = 4 << 10
	text, err := b.Load(ctx, core.FormatFile, limit)
	switch {
	case err == nil && core.IsFormatText(text):
		return fail.Invalid("%s is a store, which is private; choose another place", location)
	case errors.Is(err, syscall.ENOTDIR) && !errors.Is(err, fs.ErrNotExist): // Windows says both of a missing folder
		return fail.Invalid("%s is not a folder; choose another place", location)
	case err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, flic.ErrVerify):
		return err
	}
	text, err = b.Load(ctx, backend.LockName, limit)
	if errors.Is(err, flic.ErrVerify) || len(text) > 0 && !token.Match(text) {
		return fail.Invalid("%s has a file of its own named %q; choose a folder below it", location, backend.LockName)
	} else if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// RemoveUnfinished removes the files that dead processes had begun to write, and none of
// anybody else's. The caller must hold the lock.
func (f *Files) RemoveUnfinished(ctx context.Context) error {
	for file, err := range f.List(ctx, backend.UnfinishedDir) {
		if err == nil && token.MatchString(strings.TrimPrefix(file.Name, backend.UnfinishedDir+"/")) {
			err = f.Remove(ctx, file.Name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Save writes a file that may be replaced later, and so must not be taken from a cache unchecked.
func (f *Files) Save(ctx context.Context, name string, data []byte) error {
	return backend.Save(ctx, f, name, backend.Replace|backend.Revalidate, data)
}

// SaveImmutable writes a file whose name will never stand for other bytes.
func (f *Files) SaveImmutable(ctx context.Context, name string, data []byte) error {
	return backend.Save(ctx, f, name, backend.Replace|backend.Immutable, data)
}

package s3

import (
	"context"
	"errors"
	"hash/fnv"
	"io/fs"
	"slices"
	"strings"

	"github.com/minio/minio-go/v7"
	"golang.org/x/sync/errgroup"

	"github.com/flic-icn/flic/store/internal/backend"
)

// maxHeads is the most files that Stat asks about one by one. For more it
// lists their folder, which gives a thousand for a request.
const maxHeads = 64

// Stat implements [backend.Backend].
func (b *Bucket) Stat(ctx context.Context, dir string, names []string) ([]backend.Info, error) {
	if len(names) > maxHeads {
		return b.statByListing(ctx, dir, slices.Sorted(slices.Values(names)))
	}
	found := make([]backend.Info, len(names))
	g, ctx := errgroup.WithContext(ctx)
	g.SetLimit(downloads)
	for i, name := range names {
		g.Go(func() error {
			object, err := b.stat(ctx, name)
			if err == nil {
				found[i] = infoOf(name, object)
			} else if !errors.Is(err, fs.ErrNotExist) {
				return err
			}
			return nil
		})
	}
	if err := g.Wait(); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(found, func(file backend.Info) bool { return file.Name == "" }), nil
}

func (b *Bucket) statByListing(ctx context.Context, dir string, sorted []string) (found []backend.Info, _ error) {
	for file, err := range b.List(ctx, dir) {
		if err != nil {
			return nil, err
		}
		if _, wanted := slices.BinarySearch(sorted, file.Name); wanted {
			found = append(found, file)
		}
	}
	return found, nil
}

func infoOf(name string, object minio.ObjectInfo) backend.Info {
	stamp := fnv.New64a()
	_, _ = stamp.Write([]byte(strings.Trim(object.ETag, `"`))) // a hash takes all
	return backend.Info{Name: name, Size: object.Size, Stamp: stamp.Sum64()}
}

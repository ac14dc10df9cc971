package push

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/redact"
	"github.com/flic-icn/flic/internal/web/format"
	"github.com/flic-icn/flic/store"
)

// A Folder is a web folder in a directory or a bucket. It must be closed.
type Folder struct {
	files    *store.Files
	location string
}

// Open writes nothing.
func Open(ctx context.Context, location string, o store.Options) (*Folder, error) {
	if err := CheckLocation(location); err != nil {
		return nil, err
	}
	files, err := store.OpenFiles(ctx, location, o)
	if err != nil {
		return nil, err
	}
	return &Folder{files: files, location: strings.TrimSuffix(location, "/")}, nil
}

// CheckLocation refuses what is neither a directory nor a bucket. Taken as the name of a
// directory, a mistyped URL would make a web folder that nobody sees.
func CheckLocation(location string) error {
	if store.CheckLocation(location) == nil {
		return nil
	}
	return fail.Invalid("cannot push to %q; write s3://BUCKET/PREFIX, with any credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, "+
		"or the path of a folder, which rsync can then copy to a web host", redact.URLs(location))
}

// Close releases the folder.
func (f *Folder) Close() error { return f.files.Close() }

// where returns the whole path of a file, for a message.
func (f *Folder) where(path string) string { return f.location + "/" + path }

// head returns the head at a path, or nil if there is none.
func (f *Folder) head(ctx context.Context, path string) (*format.Head, error) {
	file, err := f.files.Load(ctx, path, format.MaxHead)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	head, err := format.ParseHead(file)
	if err != nil {
		return nil, fail.Verify("cannot read %s: %w; without that file, a push would begin its name afresh", f.where(path), err)
	}
	return head, nil
}

// bundleSizes returns the size of each bundle, by its path. It leaves out those that a
// late request may yet delete.
func (f *Folder) bundleSizes(ctx context.Context) (map[string]int64, error) {
	doubts, err := f.files.Doubts(ctx)
	if err != nil {
		return nil, err
	}
	sizes := map[string]int64{}
	for file, err := range f.files.List(ctx, format.BundlesDir) {
		if err != nil {
			return nil, err
		}
		if format.IsBundlePath(file.Name) && doubts.Removal(file.Name) == nil {
			sizes[file.Name] = file.Size
		}
	}
	return sizes, nil
}

// contents returns nothing for a bundle in which they are damaged.
func (f *Folder) contents(ctx context.Context, b *format.Bundle) (format.Contents, error) {
	file, err := f.files.Open(ctx, b.Path())
	if err != nil {
		return nil, err
	}
	defer file.Close()
	end := make([]byte, b.Size-b.RecordsSize())
	if err := file.ReadAt(ctx, end, b.RecordsSize()); err != nil {
		return nil, err
	}
	contents, _ := format.ParseContents(b, end) // its records are then written again
	return contents, nil
}

// prune removes what killed pushes have left, and those of the given bundles that no head
// lists. The caller holds the lock, so no other push has bundles that wait for their head.
func (f *Folder) prune(ctx context.Context, bundles map[string]int64, notice func(string)) error {
	doubts, err := f.files.Doubts(ctx)
	if err != nil {
		return err
	}
	if doubts.AnyReplacement() != nil {
		return nil // a head that is still on its way may list them, so a later push removes them
	}
	unused := maps.Clone(bundles)
	for file, err := range f.files.List(ctx, format.HeadsDir) {
		var head *format.Head
		if err == nil && format.IsHeadPath(file.Name) {
			head, err = f.head(ctx, file.Name)
		}
		switch {
		case errors.Is(err, flic.ErrVerify):
			notice(fmt.Sprintf("warning: no old bundle is removed: %v", err))
			return nil
		case err != nil:
			return err
		case head != nil:
			for _, b := range head.Bundles {
				delete(unused, b.Path())
			}
		}
	}
	for _, path := range slices.Sorted(maps.Keys(unused)) {
		if err := f.files.Remove(ctx, path); err != nil {
			return err
		}
	}
	return f.files.RemoveUnfinished(ctx)
}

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
	// Place is the one spelling of the location by which a store remembers it.
	Place string
}

// Open writes nothing.
func Open(ctx context.Context, location, place string, o store.Options) (*Folder, error) {
	if err := CheckLocation(location); err != nil {
		return nil, err
	}
	files, err := store.OpenFiles(ctx, location, o)
	if err != nil {
		return nil, err
	}
	return &Folder{files: files, location: strings.TrimSuffix(location, "/"), Place: place}, nil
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

// A listing is what is known of a bundle without reading it. The stamp changes with each write.
type listing struct {
	size  int64
	stamp uint64
}

// listBundles finds out which bundles the folder has. It leaves out those that a late request may
// yet delete.
func (p *pusher) listBundles() error {
	doubts, err := p.files.Doubts(p.ctx)
	if err != nil {
		return err
	}
	p.bundles = map[string]listing{}
	for file, err := range p.files.List(p.ctx, format.BundlesDir) {
		if err != nil {
			return err
		}
		if format.IsBundlePath(file.Name) && doubts.Removal(file.Name) == nil {
			p.bundles[file.Name] = listing{file.Size, file.Stamp}
		}
	}
	return nil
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

// errNotPruned says that it cannot be told which bundles are unused. A push can leave them to a later one.
var errNotPruned = errors.New("no old bundle is removed")

// prune removes what killed pushes have left, and the bundles that no head lists. Under the
// lock, no other push has bundles that wait for their head.
func (p *pusher) prune() error {
	doubts, err := p.files.Doubts(p.ctx)
	if err != nil {
		return err
	}
	if err := doubts.ReplacementIn(format.HeadsDir); err != nil { // a head that is still on its way may list them
		return fmt.Errorf("%w: %w", errNotPruned, err)
	}
	unused := maps.Clone(p.bundles)
	for file, err := range p.files.List(p.ctx, format.HeadsDir) {
		var head *format.Head
		if err == nil && format.IsHeadPath(file.Name) {
			head, err = p.head(p.ctx, file.Name)
		}
		switch {
		case errors.Is(err, flic.ErrVerify):
			return fmt.Errorf("%w: %w", errNotPruned, err)
		case err != nil:
			return err
		case head != nil:
			for _, b := range head.Bundles {
				delete(unused, b.Path())
			}
		}
	}
	for _, path := range slices.Sorted(maps.Keys(unused)) {
		if err := p.files.Remove(p.ctx, path); err != nil {
			return err
		}
	}
	return p.files.RemoveUnfinished(p.ctx)
}

package producer

import (
	"context"
	"fmt"
	"strings"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
)

// PublishDir publishes each ordinary file below dir, under name and its relative
// path, and calls done, if that is set, after each. It stops at the first
// failure. It leaves out what [Store.PublishSnapshot] does, and symbolic links.
func (s *Store) PublishDir(ctx context.Context, name, dir string, o Options, done func(*Publication)) error {
	w, base, err := icn.ParseName(name)
	if err != nil {
		return err
	}
	if o.Key == nil && o.DefaultKey == nil && !o.CRC32C && !o.Append { // spares reading it for each file
		if o.DefaultKey, err = s.ownKey(ctx); err != nil {
			return err
		}
	}
	f, err := s.openFolder(dir, &o)
	if err != nil {
		return err
	}
	defer f.close()

	p, count := w.Profile(), 0
	leaveOut := func(it *folder.Item) {
		o.notice("leaving out %s, which is not an ordinary file", archive.Printable(it.LocalPath()))
	}
	publish := func(it *folder.Item) error {
		if it.Kind == archive.Link {
			leaveOut(it)
		}
		if !it.Kind.IsFile() {
			return nil
		}
		child := base
		for part := range strings.SplitSeq(it.Path, "/") {
			child = p.Child(child, p.GenericType, []byte(part))
		}
		published, err := s.publishItem(ctx, w.FormatName(child), it, o)
		if count++; err == nil && done != nil {
			done(published)
		}
		return err
	}
	err = f.read(func(options folder.Options) error {
		options.Special = leaveOut
		return folder.Walk(ctx, f.root, options, publish)
	})
	if err == nil && count == 0 {
		return fmt.Errorf("%s holds no files to publish", dir)
	}
	return err
}

func (s *Store) publishItem(ctx context.Context, name string, it *folder.Item, o Options) (*Publication, error) {
	f, err := folder.Open(it.Dir, it.Info)
	if err != nil {
		return nil, err
	}
	defer f.Close() //nolint:errcheck // it was only read
	return s.Publish(ctx, name, f, o)
}

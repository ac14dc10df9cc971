package folder

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"strings"

	"github.com/flic-icn/flic/internal/content/archive"
)

// List adds to an empty listing the entries of dir, as if that stood at the path
// prefix in a snapshot that holds nothing else. It reads no file.
func List(ctx context.Context, l *archive.Listing, dir *os.Root, prefix string, o Options) (*archive.Index, error) {
	add := func(e archive.Entry) error {
		var privacy archive.Privacy
		if o.Privacy != nil && e.Kind != archive.Link {
			privacy = o.Privacy(&e)
		}
		e.Privacy = privacy
		return l.Add(&e)
	}
	parent := archive.Entry{Kind: archive.Dir}
	for name := range strings.FieldsFuncSeq(prefix, func(r rune) bool { return r == '/' }) {
		parent.Path = archive.Join(parent.Path, name)
		if err := add(parent); err != nil {
			return nil, err
		}
	}
	err := Walk(ctx, Local(dir), o, func(it *Item) error {
		e := it.Entry
		e.Path = archive.Join(prefix, e.Path)
		err := add(e)
		if o.SkipUnreadable && errors.Is(err, archive.ErrRefused) {
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return l.Finish()
}

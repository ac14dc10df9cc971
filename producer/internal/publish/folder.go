package publish

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/producer/internal/exclude"
)

// A Folder is one that is being published. It must be closed.
type Folder struct {
	root  *os.Root
	rules exclude.Rules
	times bool
}

// OpenFolder opens dir, less what rules leave out. With times, its snapshot
// keeps the times of modification.
func OpenFolder(dir string, rules exclude.Rules, times bool) (*Folder, error) {
	info, err := os.Stat(dir)
	if err == nil && !info.IsDir() {
		return nil, fail.Invalid("%s is not a folder", dir)
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	return &Folder{root: root, rules: rules, times: times}, nil
}

// Close releases the folder.
func (f *Folder) Close() { _ = f.root.Close() } // it was only read

// Files calls visit for each ordinary file, and leaves out the rest with a notice.
func (f *Folder) Files(ctx context.Context, visit func(*folder.Item) error) error {
	leaveOut := func(it *folder.Item) {
		f.rules.Notice("leaving out %s, which is not an ordinary file", archive.Printable(it.LocalPath()))
	}
	return f.read(func(o folder.Options) error {
		o.Special = leaveOut
		return folder.Walk(ctx, f.root, o, func(it *folder.Item) error {
			if it.Kind.IsFile() {
				return visit(it)
			}
			if it.Kind == archive.Link {
				leaveOut(it)
			}
			return nil
		})
	})
}

// pack writes the folder's snapshot to w.
func (f *Folder) pack(ctx context.Context, w io.Writer) (totals archive.Totals, err error) {
	err = f.read(func(o folder.Options) (err error) {
		totals, err = folder.Pack(ctx, w, f.root, o)
		return err
	})
	switch {
	case errors.Is(err, fs.ErrPermission), errors.Is(err, steady.ErrChanged), errors.Is(err, archive.ErrRefused):
		return totals, fail.Exclude.For(err)
	case errors.Is(err, fs.ErrNotExist):
		return totals, fmt.Errorf("%w; the folder changed while it was read, so try again when it is at rest", err)
	}
	return totals, err
}

// read calls walk with the options that leave out what is excluded or private.
func (f *Folder) read(walk func(folder.Options) error) error {
	filter, err := exclude.New(f.root.Name(), f.rules)
	if err != nil {
		return err
	}
	options := filter.Options()
	options.Times = f.times
	if err := walk(options); err != nil {
		return err
	}
	filter.Finish()
	return nil
}

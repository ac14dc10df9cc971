package producer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/producer/internal/exclude"
)

// A localFolder is one that is being published. It must be closed.
type localFolder struct {
	root    *os.Root
	store   string
	options *Options
}

func (s *Store) openFolder(dir string, o *Options) (*localFolder, error) {
	if info, err := os.Stat(dir); err == nil && !info.IsDir() {
		return nil, fail.Invalid("%s is not a folder", dir)
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	o.Notice = once(o.Notice)
	return &localFolder{root: root, store: s.location, options: o}, nil
}

func (f *localFolder) close() { _ = f.root.Close() } // it was only read

// read calls walk with the options that leave out what is excluded or private.
// The signing key must have been chosen by then.
func (f *localFolder) read(walk func(folder.Options) error) error {
	o := f.options
	rules := exclude.Rules{Patterns: o.Exclude, Store: f.store, Private: o.Private, Notice: o.notice}
	if key := cmp.Or(o.Key, o.DefaultKey); key != nil {
		rules.Key = key.Public().ID()
	}
	filter, err := exclude.New(f.root.Name(), rules)
	if err != nil {
		return err
	}
	options := filter.Options()
	options.Times = o.ModTimes
	if err := walk(options); err != nil {
		return err
	}
	filter.Finish()
	return nil
}

// pack writes the folder's snapshot to w.
func (f *localFolder) pack(ctx context.Context, w io.Writer) (totals archive.Totals, err error) {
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

// once passes each message on only the first time.
func once(notice func(string)) func(string) {
	var seen sync.Map
	return func(message string) {
		if _, repeated := seen.LoadOrStore(message, true); notice != nil && !repeated {
			notice(message)
		}
	}
}

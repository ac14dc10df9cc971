package unpack

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"
	"sync"

	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/stage"
	"github.com/flic-icn/flic/internal/content/frames"
)

// A lender makes seeds for a source: the streams that local folders came from, made
// again from those folders. It must be closed.
type lender struct {
	ctx     context.Context
	source  *Source
	options *Options
	seeds   []frames.Seed
	// fetchedListing is a local copy of the source's, once that has been needed.
	fetchedListing *archive.Index
	cleanups       []func()
}

func newLender(ctx context.Context, source *Source, o *Options) *lender {
	return &lender{ctx: ctx, source: source, options: o}
}

// later has f called when l is closed.
func (l *lender) later(f func()) { l.cleanups = append(l.cleanups, f) }

func (l *lender) close() {
	for _, f := range slices.Backward(l.cleanups) {
		f()
	}
}

// view returns the stream of a listing, with files from the first folder that has them.
func (l *lender) view(listing *archive.Index, dirs ...*disk.Dir) *folder.View {
	v := &folder.View{Index: listing, Prefix: l.source.Prefix}
	for _, dir := range dirs {
		if dir != nil {
			v.Dirs = append(v.Dirs, dir.Root)
		}
	}
	return v
}

func (l *lender) lend(v *folder.View) {
	if v.Index.Totals().Entries() > 0 {
		l.lendBytes(v, v.Size())
	}
}

func (l *lender) lendBytes(r io.ReaderAt, size int64) {
	l.seeds = append(l.seeds, frames.Seed{Data: io.NewSectionReader(r, 0, size)})
}

// guess returns the streams that dir may have come from. The first follows the
// listing in its receipt r, if most entries still match, so that a local change
// shifts no other bytes. Unless all match, the next is the folder as it is now, if
// that stream has at most limit bytes. Failing both, the guess follows the source's
// listing, and so reads only the paths that the source has.
func (l *lender) guess(dir *disk.Dir, r *receipt, limit int64) ([]*folder.View, error) {
	var guesses []*folder.View
	if r.isOf(l.source.Prefix) {
		same, different, err := l.count(dir, r.index)
		if err == nil && same > different {
			guesses = append(guesses, l.view(r.index, dir))
			if different == 0 {
				return guesses, nil
			}
			limit = secondGuessLimit(r)
		}
	}
	found, err := l.list(dir, r, limit)
	switch {
	case err == nil:
		return append(guesses, l.view(found, dir)), nil
	case !errors.Is(err, errTooLarge):
		return nil, err
	case guesses != nil:
		return guesses, nil
	}
	wanted, err := l.sourceListing()
	if err != nil {
		return nil, err
	}
	same, _, err := l.count(dir, wanted)
	if same == 0 || err != nil {
		return nil, err
	}
	return []*folder.View{l.view(wanted, dir)}, nil
}

// secondGuessLimit is the limit for a folder that follows its receipt in part. That is not
// worth reading again if most of it is extra.
func secondGuessLimit(r *receipt) int64 { return 2 * r.index.Size() }

// count returns how many entries of a listing dir seems to have, and how many it has not.
func (l *lender) count(dir *disk.Dir, listing *archive.Index) (same, different int64, err error) {
	err = plan.Survey(l.ctx, dir, listing, l.source.Prefix, func(_ *archive.Node, _ *disk.Dir, local fs.FileInfo) error {
		if local != nil {
			same++
		} else {
			different++
		}
		return nil
	})
	return same, different, err
}

var errTooLarge = errors.New("the folder is too large to be read")

// list returns the listing of dir, or errTooLarge if its stream would pass limit.
func (l *lender) list(dir *disk.Dir, r *receipt, limit int64) (*archive.Index, error) {
	const header = 512
	listing := new(archive.Listing)
	l.later(listing.Discard)
	return folder.List(l.ctx, listing, dir.Root, l.source.Prefix, folder.Options{
		Times: l.source.Times, SkipUnreadable: true, Privacy: l.publishedPrivacy(r),
		Keep: func(it *folder.Item) (bool, error) {
			if IsUnfinished(it.Name()) || l.options.Exclude.Excludes(it.Path, it.Kind == archive.Dir) {
				return false, nil
			}
			limit -= header + it.Size
			if limit < 0 {
				return false, errTooLarge
			}
			return true, nil
		},
	})
}

// publishedPrivacy returns a function that tells, from an entry of a copy, who could read
// it in the snapshot. The copy's own mode does not, since a umask has narrowed it. The
// receipt r does, and without one the source's listing is the best guess.
func (l *lender) publishedPrivacy(r *receipt) func(*archive.Entry) archive.Privacy {
	// likely is what each privacy in the copy last stood for, which is taken for the
	// entries that neither lists.
	likely := map[archive.Privacy]archive.Privacy{}
	listing := sync.OnceValues(l.sourceListing)
	return func(e *archive.Entry) archive.Privacy {
		if r != nil {
			if node, err := r.index.Find(e.Path); err == nil {
				likely[e.Privacy] = node.Privacy
				return node.Privacy
			}
		} else if e.Privacy != 0 {
			if node := findIn(listing, e.Path); node != nil {
				// What the copy lets someone read, the version that it came from did too.
				likely[e.Privacy] = node.Privacy & e.Privacy
			}
		}
		return likely[e.Privacy]
	}
}

func findIn(listing func() (*archive.Index, error), path string) *archive.Node {
	index, err := listing()
	if err != nil {
		return nil
	}
	node, _ := index.Find(path)
	return node
}

// sourceListing returns a local copy of the source's listing.
func (l *lender) sourceListing() (*archive.Index, error) {
	if l.fetchedListing != nil {
		return l.fetchedListing, nil
	}
	remote, err := l.source.Index()
	if err != nil {
		return nil, err
	}
	local, err := remote.Part(remote.Top(), nil)
	if err != nil {
		return nil, err
	}
	l.later(local.Discard)
	l.fetchedListing = local.Index
	return local.Index, nil
}

// lendStaged lends the new stream, as far as an earlier run got with it. Old may be nil.
func (l *lender) lendStaged(area *stage.Area, old *disk.Dir) error {
	listing, err := l.sourceListing()
	if err != nil {
		return err
	}
	end, err := area.Sweep(l.ctx, listing, l.source.Prefix)
	l.lendBytes(l.view(listing, area.Dir, old), end)
	return err
}

// lendGiven lends the caller's seeds.
func (l *lender) lendGiven() error {
	for _, path := range l.options.Seeds {
		if err := l.lendPath(path); err != nil {
			return fmt.Errorf("cannot read the seed: %w", err)
		}
	}
	return nil
}

func (l *lender) lendPath(path string) error {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return err
	case info.IsDir():
		return l.lendFolder(path)
	case !info.Mode().IsRegular():
		return &fs.PathError{Op: "open", Path: path, Err: errors.New("neither a folder nor a file")}
	}
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	l.later(func() { _ = f.Close() })
	l.lendBytes(f, info.Size())
	return nil
}

func (l *lender) lendFolder(path string) error {
	dir, err := disk.Open(path)
	if err != nil {
		return err
	}
	l.later(dir.Close)
	r, prefix := l.readReceipt(dir), l.source.Prefix
	if prefix != "" && !r.isOf(prefix) {
		// It may be a copy of the whole snapshot, and not of this part.
		cursor := dir.Cursor(nil)
		l.later(cursor.Close)
		if part, err := cursor.At(prefix); err == nil {
			dir = part
		}
	}
	guesses, err := l.guess(dir, r, math.MaxInt64)
	for _, g := range guesses {
		l.lend(g)
	}
	return err
}

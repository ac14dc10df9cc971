package unpack

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"
	"sync"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/stage"
)

// A lender makes seeds for a source: the streams that local folders came from, made
// again from those folders. It must be closed.
type lender struct {
	ctx     context.Context
	source  *Source
	options *Options
	seeds   []*io.SectionReader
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

// A guess is a stream that a local folder may have come from.
type guess struct {
	*folder.View
	// intact says that the folder has all of its entries, just as they are listed.
	intact bool
}

func (g *guess) stream() *io.SectionReader { return io.NewSectionReader(g, 0, g.Size()) }

func (l *lender) lend(g *guess) {
	if g.Index.Totals().Entries() > 0 {
		l.seeds = append(l.seeds, g.stream())
	}
}

// isSource reports whether a guess is the very stream of the source.
func (l *lender) isSource(g *guess) bool {
	if g.Size() != l.source.Size {
		return false
	}
	stream, sum, buffer := g.stream(), sha256.New(), make([]byte, 4*disk.PieceSize)
	for err := error(nil); err == nil && l.ctx.Err() == nil; {
		var n int
		n, err = stream.Read(buffer)
		sum.Write(buffer[:n])
	}
	return flic.Hash(sum.Sum(nil)) == l.source.Sum
}

// guess returns the streams that dir may have come from. The first follows the
// listing in its receipt r, if most entries still match, so that a local change
// shifts no other bytes. Unless all match, the next is the folder as it is now, if
// that stream has at most limit bytes. Failing both, the guess follows the source's
// listing, and so reads only the paths that the source has.
//
// A guess is intact only if exact is true of each listed entry and what dir has for it.
func (l *lender) guess(dir *disk.Dir, r *receipt, limit int64, exact func(*archive.Entry, fs.FileInfo) bool) ([]*guess, error) {
	survey := func(listing *archive.Index) (g *guess, same, different int64, err error) {
		g = &guess{View: l.view(listing, dir), intact: true}
		err = plan.Survey(l.ctx, dir, listing, l.source.Prefix, func(e *archive.Entry, local fs.FileInfo) {
			g.intact = g.intact && local != nil && exact(e, local)
			if local != nil {
				same++
			} else {
				different++
			}
		})
		return g, same, different, err
	}
	var guesses []*guess
	if r != nil && r.Prefix == l.source.Prefix {
		listed, same, different, err := survey(r.index)
		if err == nil && same > different {
			guesses = append(guesses, listed)
			if different == 0 {
				return guesses, nil
			}
			limit = 2 * listed.Size() // a second guess is not worth reading if most of it is extra
		}
	}
	found, err := l.list(dir, r, limit)
	switch {
	case err == nil:
		return append(guesses, &guess{View: l.view(found, dir), intact: true}), nil
	case !errors.Is(err, errTooLarge):
		return nil, err
	case guesses != nil:
		return guesses, nil
	}
	wanted, err := l.sourceListing()
	if err != nil {
		return nil, err
	}
	listed, same, _, err := survey(wanted)
	if same == 0 || err != nil {
		return nil, err
	}
	return []*guess{listed}, nil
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
	l.seeds = append(l.seeds, io.NewSectionReader(l.view(listing, area.Dir, old), 0, end))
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
	l.seeds = append(l.seeds, io.NewSectionReader(f, 0, info.Size()))
	return nil
}

func (l *lender) lendFolder(path string) error {
	dir, err := disk.Open(path)
	if err != nil {
		return err
	}
	l.later(dir.Close)
	r, prefix := l.readReceipt(dir), l.source.Prefix
	if prefix != "" && (r == nil || r.Prefix != prefix) {
		// It may be a copy of the whole snapshot, and not of this part.
		cursor := dir.Cursor(nil)
		l.later(cursor.Close)
		if part, err := cursor.At(prefix); err == nil {
			dir = part
		}
	}
	guesses, err := l.guess(dir, r, math.MaxInt64, func(*archive.Entry, fs.FileInfo) bool { return false })
	for _, g := range guesses {
		l.lend(g)
	}
	return err
}

package unpack

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"

	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
)

// A guess is a stream that a local folder may have come from.
type guess struct {
	*folder.View
	// intact says that the folder has all of its entries.
	intact bool
}

func (g guess) seed() *io.SectionReader { return io.NewSectionReader(g, 0, g.Size()) }

// guess returns the streams that dir may have come from. The first follows the
// listing in its receipt r, if most entries still match, so that a local change
// shifts no other bytes. Unless all match, the next is the folder as it is now, if
// that stream has at most limit bytes. Failing both, the guess follows the source's
// listing, and so reads only the paths that the source has.
func (u *update) guess(dir *os.Root, r *receipt, limit int64) (guesses []guess, err error) {
	view := func(x *archive.Index) *folder.View {
		return &folder.View{Index: x, Dirs: []*os.Root{dir}, Prefix: u.source.Prefix}
	}
	if r != nil && r.Prefix == u.source.Prefix {
		listed := view(r.index)
		if same, different, err := listed.Survey(u.ctx); err == nil && same > different {
			if guesses = append(guesses, guess{listed, different == 0}); different == 0 {
				return guesses, nil
			}
			limit = 2 * listed.Size() // a second guess is not worth reading if most of it is extra
		}
	}
	switch found, err := u.list(dir, limit); {
	case err == nil:
		return append(guesses, guess{view(found), true}), nil
	case !errors.Is(err, errTooLarge):
		return nil, err
	case guesses != nil:
		return guesses, nil
	}
	wanted, err := u.sourceListing()
	if err != nil {
		return nil, err
	}
	same, different, err := view(wanted).Survey(u.ctx)
	if same == 0 || err != nil {
		return nil, err
	}
	return []guess{{view(wanted), different == 0}}, nil
}

var errTooLarge = errors.New("the folder is too large to be read")

// list returns the listing of dir, or errTooLarge if its stream would pass limit.
func (u *update) list(dir *os.Root, limit int64) (*archive.Index, error) {
	const header = 512
	listing, staging := new(archive.Listing), StagingName(dir.Name())
	u.cleanups = append(u.cleanups, listing.Discard)
	return folder.List(u.ctx, listing, dir, u.source.Prefix, folder.Options{
		Times: u.source.Times, SkipUnreadable: true,
		Keep: func(it *folder.Item) (bool, error) {
			if limit -= header + it.Size; limit < 0 {
				return false, errTooLarge
			}
			return it.Path != staging, nil
		},
	})
}

// sourceListing returns a local copy of the source's listing.
func (u *update) sourceListing() (*archive.Index, error) {
	if u.listing != nil {
		return u.listing, nil
	}
	remote, err := u.source.Index()
	if err != nil {
		return nil, err
	}
	local, err := remote.Part(remote.Top())
	if err != nil {
		return nil, err
	}
	u.listing, u.cleanups = local.Index, append(u.cleanups, local.Discard)
	return u.listing, nil
}

// addSeeds adds what an earlier run has staged, and the caller's seeds.
func (u *update) addSeeds(seeds []*io.SectionReader) ([]*io.SectionReader, error) {
	if u.resumed {
		u.options.notice("resuming: checking what was fetched before")
		seed, err := u.viewStaged()
		if err != nil {
			return nil, err
		}
		seeds = append(seeds, seed)
	}
	for _, path := range u.options.Seeds {
		more, err := u.openSeed(path)
		if err != nil {
			return nil, fmt.Errorf("cannot read the seed: %w", err)
		}
		seeds = append(seeds, more...)
	}
	return seeds, nil
}

func (u *update) openSeed(path string) (seeds []*io.SectionReader, _ error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case info.Mode().IsRegular():
		f, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		u.cleanups = append(u.cleanups, func() { _ = f.Close() })
		return append(seeds, io.NewSectionReader(f, 0, info.Size())), nil
	case !info.IsDir():
		return nil, &fs.PathError{Op: "open", Path: path, Err: errors.New("neither a folder nor a file")}
	}
	dir, err := os.OpenRoot(path)
	if err != nil {
		return nil, err
	}
	top := dir
	u.cleanups = append(u.cleanups, func() { closeDir(top) })
	r := u.readReceipt(dir)
	if prefix := u.source.Prefix; prefix != "" && (r == nil || r.Prefix != prefix) {
		// It may be a copy of the whole snapshot, and not of this part.
		cursor := &folder.Cursor{Top: top}
		u.cleanups = append(u.cleanups, cursor.Close)
		if part, err := cursor.At(prefix); err == nil {
			dir, r = part, nil
		}
	}
	guesses, err := u.guess(dir, r, math.MaxInt64)
	for _, g := range guesses {
		seeds = append(seeds, g.seed())
	}
	return seeds, err
}

// viewStaged returns the new stream, as far as an earlier run got with it.
func (u *update) viewStaged() (*io.SectionReader, error) {
	local, err := u.sourceListing()
	if err != nil {
		return nil, err
	}
	v := &folder.View{Index: local, Dirs: []*os.Root{u.staging}, Prefix: u.source.Prefix}
	if u.old != nil {
		v.Dirs = append(v.Dirs, u.old)
	}
	var end int64
	err = folder.Walk(u.ctx, u.staging, folder.Options{SkipUnreadable: true}, func(it *folder.Item) error {
		if n, err := local.Find(archive.Join(v.Prefix, it.Path)); err == nil {
			end = n.Offset + min(it.Size, n.Size)
		}
		return nil
	})
	return io.NewSectionReader(v, 0, end), err
}

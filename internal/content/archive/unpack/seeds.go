package unpack

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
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

// guess shapes a folder by its receipt, so that local changes shift nothing.
// Where that does not hold, it also takes the folder as it is.
func (u *update) guess(dir *os.Root, r *receipt) (guesses []guess, err error) {
	if r != nil && r.Prefix == u.source.Prefix {
		listed := &folder.View{Index: r.index, Dirs: []*os.Root{dir}, Prefix: r.Prefix}
		if same, different, err := listed.Survey(u.ctx); err == nil && same > different {
			if guesses = append(guesses, guess{listed, different == 0}); different == 0 {
				return guesses, nil
			}
		}
	}
	listing, staging := new(archive.Listing), StagingName(dir.Name())
	u.cleanups = append(u.cleanups, listing.Discard)
	found := &folder.View{Dirs: []*os.Root{dir}, Prefix: u.source.Prefix}
	found.Index, err = folder.List(u.ctx, listing, dir, found.Prefix, folder.Options{
		Times: u.source.Times, SkipUnreadable: true,
		Keep: func(it *folder.Item) (bool, error) { return it.Path != staging, nil },
	})
	if err != nil {
		return nil, err
	}
	// A second guess is not worth reading if most of it is extra.
	if guesses == nil || found.Size() < 2*guesses[0].Size() {
		guesses = append(guesses, guess{found, true})
	}
	return guesses, nil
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
	guesses, err := u.guess(dir, r)
	for _, g := range guesses {
		seeds = append(seeds, g.seed())
	}
	return seeds, err
}

// viewStaged returns the new stream, as far as an earlier run got with it.
func (u *update) viewStaged() (*io.SectionReader, error) {
	remote, err := u.source.Index()
	if err != nil {
		return nil, err
	}
	local, err := remote.Part(remote.Top())
	if err != nil {
		return nil, err
	}
	u.cleanups = append(u.cleanups, local.Discard)
	v := &folder.View{Index: local.Index, Dirs: []*os.Root{u.staging}, Prefix: u.source.Prefix}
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

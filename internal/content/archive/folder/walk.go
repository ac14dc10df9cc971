package folder

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/ignore"
)

// Options say what a snapshot takes from a folder. The zero value takes every
// file, folder and link, without times.
type Options struct {
	// Times keeps modification times.
	Times bool
	// Ignore, if set, leaves out what these rules and the folder's .flicignore files
	// exclude. No function below hears of those entries.
	Ignore *ignore.Rules
	// Keep, if set, is asked about each item. A folder that is not kept is not read.
	Keep func(*Item) (bool, error)
	// LeftOut, if set, is told of the items that Keep has refused, and of sockets,
	// devices and FIFOs, which no snapshot holds.
	LeftOut func(*Item)
	// Privacy is for [List], which reads a copy whose modes a umask has narrowed. It
	// gets each entry with the copy's privacy, and returns what the snapshot had.
	// Without it, all may read every entry.
	Privacy func(*archive.Entry) archive.Privacy
	// SkipUnreadable passes over what cannot be looked at, in place of failing.
	SkipUnreadable bool
}

// An Item is an entry of a folder. It is valid during the call that gets it.
type Item struct {
	archive.Entry
	// Info is what Lstat says of the item.
	Info fs.FileInfo
	// Wanted says that a "!" pattern asks for the item, even if it is secret.
	Wanted bool

	dir Source
}

// LocalPath returns the item's path as a message shows it.
func (it *Item) LocalPath() string { return archive.Printable(it.dir.Path(it.Name())) }

// Open opens the file that the item is.
func (it *Item) Open() (fs.File, error) { return it.dir.open(it.Info) }

// Walk visits what a snapshot of src would hold, in its order. If visit
// returns [fs.SkipDir], what the item holds is passed over.
func Walk(ctx context.Context, src Source, o Options, visit func(*Item) error) error {
	w := walker{Options: o, ctx: ctx, visit: visit}
	var rules ignore.Rules
	if o.Ignore != nil {
		rules = *o.Ignore
	}
	return w.dir(src, "", rules)
}

type walker struct {
	Options
	ctx   context.Context
	visit func(*Item) error
}

// unreadable returns err, unless such errors are passed over.
func (w *walker) unreadable(err error) error {
	if w.SkipUnreadable {
		return nil
	}
	return err
}

func (w *walker) dir(dir Source, path string, rules ignore.Rules) (err error) {
	var names Names
	defer names.Discard()
	if err := dir.readNames(&names); err != nil {
		return w.unreadable(err)
	}
	if w.Ignore != nil {
		if rules, err = withIgnoreFile(rules, dir, path); err != nil {
			return err
		}
	}
	return names.Each(func(name string) error {
		if err := context.Cause(w.ctx); err != nil {
			return err
		}
		err := w.item(&Item{Entry: archive.Entry{Path: archive.Join(path, name)}, dir: dir}, rules)
		if err == fs.SkipDir { //nolint:errorlint // as in io/fs
			return nil
		}
		return err
	})
}

// withIgnoreFile adds the patterns of the folder dir, which stands at path. To pass
// over a file that cannot be read would let secrets out.
func withIgnoreFile(rules ignore.Rules, dir Source, path string) (ignore.Rules, error) {
	info, err := dir.Stat(ignore.FileName)
	if errors.Is(err, fs.ErrNotExist) || err == nil && !info.Mode().IsRegular() {
		return rules, nil
	}
	text, err := dir.readSmall(ignore.FileName, ignore.MaxFileSize)
	if err != nil {
		return rules, err
	}
	rules, err = rules.WithFile(path, text)
	if err == nil {
		err = ignore.CheckFile(text)
	}
	if err != nil {
		return rules, fmt.Errorf("%s: %w", archive.Printable(dir.Path(ignore.FileName)), err)
	}
	return rules, nil
}

func (w *walker) item(it *Item, rules ignore.Rules) (err error) {
	it.Info, err = it.dir.lstat(it.Name())
	if errors.Is(err, fs.ErrNotExist) && (rules.Excludes(it.Path, true) || rules.Excludes(it.Path, false)) {
		return nil // what is excluded may come and go
	}
	if err != nil {
		return w.unreadable(err)
	}
	verdict := rules.Judge(it.Path, it.Info.IsDir())
	if verdict == ignore.Excluded {
		return nil
	}
	it.Wanted = verdict == ignore.Wanted
	keep, err := describe(&it.Entry, it.dir, it.Info, w.Times)
	if err != nil {
		return w.unreadable(err)
	}
	if keep && w.Keep != nil {
		if keep, err = w.Keep(it); err != nil {
			return err
		}
	}
	if !keep {
		if w.LeftOut != nil {
			w.LeftOut(it)
		}
		return nil
	}
	if err := w.visit(it); err != nil || it.Kind != archive.Dir {
		return err
	}
	sub, err := it.dir.enter(it.Info)
	if err != nil {
		return w.unreadable(err)
	}
	defer sub.close()
	return w.dir(sub, it.Path, rules)
}

// describe fills in all of e but its path, and reports whether a snapshot can
// hold a file of its type.
func describe(e *archive.Entry, dir Source, info fs.FileInfo, times bool) (ordinary bool, err error) {
	e.Kind, ordinary = archive.KindOf(info.Mode())
	if e.Kind == archive.Link {
		e.Target, err = dir.readLink(info.Name())
		return true, err
	}
	if info.Mode().IsRegular() {
		e.Size = info.Size()
	}
	e.Privacy = archive.PrivacyOf(info.Mode())
	// The files of an embed.FS, for one, have no time.
	hasTime := !info.ModTime().IsZero() || info.Sys() != nil
	if times && hasTime {
		e.ModTime = archive.ClampTime(info.ModTime())
	}
	return ordinary, nil
}

package folder

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
)

// headSize is the most that Item.Head returns.
const headSize = 32 << 10

// Options say what a snapshot takes from a folder. The zero value takes every
// file, folder and link, without times.
type Options struct {
	// Times keeps modification times.
	Times bool
	// Keep, if set, is asked about each item. A folder that is not kept is not read.
	Keep func(*Item) (bool, error)
	// Special, if set, is told of the sockets, devices and FIFOs that Keep has
	// passed. No snapshot holds those.
	Special func(*Item)
	// Privacy is for [List], which reads a copy whose modes a umask has narrowed. It
	// gets each entry with the copy's privacy, and returns what the snapshot had.
	// Without it, all may read every entry.
	Privacy func(*archive.Entry) archive.Privacy
	// SkipUnreadable passes over what cannot be looked at, in place of failing.
	SkipUnreadable bool
}

// An Item is an entry of a local folder. It is valid during the call that gets it.
type Item struct {
	archive.Entry
	// Info is what Lstat says of the item, and Dir the folder that holds it.
	Info fs.FileInfo
	Dir  *os.Root

	walker *walker
	file   *os.File
	reader *steady.Reader
	head   []byte
}

// LocalPath returns the item's path on this machine.
func (it *Item) LocalPath() string { return filepath.Join(it.Dir.Name(), it.Name()) }

// Head returns the first 32 KiB of a file, or all of a smaller one.
func (it *Item) Head() (_ []byte, err error) {
	if it.reader != nil {
		return it.head, nil
	}
	if it.file, err = Open(it.Dir, it.Info); err != nil {
		return nil, err
	}
	if it.reader, err = steady.NewReader(it.walker.ctx, it.file); err != nil {
		return nil, err
	}
	it.head = it.walker.buffer[:min(it.Size, headSize)]
	return it.head, it.read(it.head)
}

// read fills p, and fails if the file no longer has the size that was stated.
func (it *Item) read(p []byte) error {
	_, err := io.ReadFull(it.reader, p)
	if err == io.EOF || err == io.ErrUnexpectedEOF || it.reader.Size() != it.Size || it.reader.Grew() {
		return fmt.Errorf("%s %w; try again when it is at rest, or use a copy", archive.Printable(it.LocalPath()), steady.ErrChanged)
	}
	return err
}

// copyTo writes all of a file's contents.
func (it *Item) copyTo(w io.Writer) error {
	p, err := it.Head()
	for left := it.Size; err == nil; err = it.read(p) {
		if _, err := w.Write(p); err != nil {
			return err
		}
		if left -= int64(len(p)); left == 0 {
			return nil
		}
		if err := context.Cause(it.walker.ctx); err != nil {
			return err
		}
		p = it.walker.buffer[:min(left, int64(len(it.walker.buffer)))]
	}
	return err
}

type walker struct {
	Options
	ctx    context.Context
	visit  func(*Item) error
	buffer []byte
}

// Walk visits what a snapshot of dir would hold, in its order. If visit returns
// [fs.SkipDir], what the item holds is passed over.
func Walk(ctx context.Context, dir *os.Root, o Options, visit func(*Item) error) error {
	w := walker{Options: o, ctx: ctx, visit: visit, buffer: make([]byte, 256<<10)}
	return w.dir(dir, "")
}

// unreadable returns err, unless such errors are passed over.
func (w *walker) unreadable(err error) error {
	if w.SkipUnreadable {
		return nil
	}
	return err
}

func (w *walker) dir(dir *os.Root, path string) error {
	var names Names
	defer names.Discard()
	if err := names.Read(dir); err != nil {
		return w.unreadable(err)
	}
	return names.Each(func(name string) error {
		if err := context.Cause(w.ctx); err != nil {
			return err
		}
		if err := w.item(&Item{Entry: archive.Entry{Path: archive.Join(path, name)}, Dir: dir, walker: w}); err != fs.SkipDir { //nolint:errorlint // as in io/fs
			return err
		}
		return nil
	})
}

func (w *walker) item(it *Item) (err error) {
	if it.Info, err = it.Dir.Lstat(it.Name()); err != nil {
		return w.unreadable(InDir(it.Dir, err))
	}
	ordinary, err := describe(&it.Entry, it.Dir, it.Info, w.Times)
	if err != nil {
		return w.unreadable(err)
	}
	defer func() {
		if it.file != nil {
			_ = it.file.Close() // it was only read
		}
	}()
	if w.Keep != nil {
		if keep, err := w.Keep(it); !keep || err != nil {
			return err
		}
	}
	if !ordinary {
		if w.Special != nil {
			w.Special(it)
		}
		return nil
	}
	if err := w.visit(it); err != nil || it.Kind != archive.Dir {
		return err
	}
	sub, err := Enter(it.Dir, it.Info)
	if err != nil {
		return w.unreadable(err)
	}
	defer sub.Close() //nolint:errcheck // it was only read
	return w.dir(sub, it.Path)
}

// describe fills in all of e but its path, and reports whether a snapshot can
// hold a file of its type.
func describe(e *archive.Entry, dir *os.Root, info fs.FileInfo, times bool) (ordinary bool, err error) {
	if e.Kind, ordinary = archive.KindOf(info.Mode()); e.Kind == archive.Link {
		e.Target, err = dir.Readlink(info.Name())
		e.Target = filepath.ToSlash(e.Target)
		return true, InDir(dir, err)
	}
	if info.Mode().IsRegular() {
		e.Size = info.Size()
	}
	e.Privacy = archive.PrivacyOf(info.Mode())
	if times {
		e.ModTime = archive.ClampTime(info.ModTime())
	}
	return ordinary, nil
}

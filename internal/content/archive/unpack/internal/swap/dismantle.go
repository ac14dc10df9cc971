package swap

import (
	"errors"
	"io/fs"
	"os"
	"time"

	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
)

// maxRounds is how often the double is emptied while a program that is still in it
// goes on writing there.
const maxRounds = 10

// A round is one walk of the double, beside the list of what it was built with.
// Whatever another program has made or replaced there is moved to the real folder.
//
// Paths lead to the real folder again, so a name in it may get a new file at any moment.
// A round therefore removes nothing there. It moves what must go into the double, where
// the next round finds out whether that was the file that it had looked at.
type round struct {
	*switcher
	built          *itemReader
	actual, double *disk.Cursor
	// empties says that the rest is removed. Until that has begun, an entry that is
	// missing was removed by another program, and whole says so.
	empties, whole bool
	// deadline, if set, is when the round ends with errLate.
	deadline time.Time
}

// dismantle removes the double, which is aside. Shown says that it had the folder's
// name until just now.
func (s *switcher) dismantle(shown bool) error {
	actual, double, err := s.enterBoth(s.name, s.aside())
	if err != nil {
		return err
	}
	defer actual.Close()
	defer double.Close()
	walk := func(r round) error {
		r.switcher, r.built = s, s.contents.read()
		r.actual, r.double = actual.Cursor(remake(double)), double.Cursor(nil)
		defer r.actual.Close()
		defer r.double.Close()
		if err := r.folder("", double); err != nil {
			return err
		}
		return r.passWhile(func(string) bool { return true })
	}
	if shown {
		// The first round carries over what it can at once. Only it can tell that one of the
		// reader's own files was removed. If there are none, the next may as well do the rest.
		first, graceEnds := round{whole: true}, time.Now().Add(s.Grace)
		if !s.contents.hasOwn {
			first.deadline = graceEnds
		}
		if err := walk(first); err != nil && !errors.Is(err, errLate) {
			return err
		}
		time.Sleep(time.Until(graceEnds))
	}
	for range maxRounds {
		if err := walk(round{empties: true}); err != nil {
			return err
		}
		if err = s.parent.Remove(s.aside()); !errors.Is(err, fs.ErrExist) {
			break
		}
	}
	return s.parent.Named(err)
}

// remake makes a folder again that was removed from the real one while another
// program wrote to its double.
func remake(double *disk.Dir) func(parent *disk.Dir, path string) error {
	return func(parent *disk.Dir, path string) error {
		info, err := double.Lstat(path)
		if err != nil {
			return double.Named(err)
		}
		return parent.Named(parent.Mkdir(info.Name(), info.Mode().Perm()))
	}
}

// passWhile moves past items that the double lacks. A file of the reader's own that
// another program has removed from it, or renamed, leaves the real folder too.
func (r *round) passWhile(passed func(path string) bool) error {
	for r.built.next != nil && passed(r.built.next.path) {
		gone := r.built.take()
		if !r.whole || !gone.own {
			continue
		}
		to, _, _ := r.double.Look(gone.path)
		from, now, _ := r.actual.Look(gone.path)
		if to != nil && now != nil && disk.StampOf(now).Inode == gone.stamp.Inode {
			_ = from.MoveNew(now.Name(), to, now.Name()) // if it stays, nothing is lost
		}
	}
	return r.built.rows.Err()
}

// seek returns what the double was built with at path, or the zero item.
func (r *round) seek(path string) (*item, error) {
	if err := r.passWhile(func(next string) bool { return disk.Before(next, path) }); err != nil {
		return nil, err
	}
	if r.built.next != nil && r.built.next.path == path {
		return r.built.take(), nil
	}
	return new(item), nil
}

var errLate = errors.New("the round has taken too long")

func (r *round) folder(path string, dir *disk.Dir) error {
	return dir.Each(func(name string) error {
		if !r.deadline.IsZero() && time.Now().After(r.deadline) {
			return errLate
		}
		entry := archive.Join(path, name)
		built, err := r.seek(entry)
		// The release's files are left to the round that removes them, which saves a look at each.
		if err != nil || built.isReleased() && !r.empties {
			return err
		}
		info, err := dir.Look(name)
		if info == nil {
			return err
		}
		switch {
		case info.IsDir() && built.isDir:
			return r.subfolder(entry, dir)
		case built.isStill(info) || r.isStandIn(dir, info):
			return r.remove(dir, name)
		}
		return r.carry(entry, dir, info, built)
	})
}

func (r *round) subfolder(path string, parent *disk.Dir) error {
	_, name := disk.Split(path)
	dir, err := parent.Enter(name)
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := r.folder(path, dir); err != nil {
		return err
	}
	return r.remove(parent, name)
}

// remove leaves a folder that has gained an entry to the next round.
func (r *round) remove(dir *disk.Dir, name string) error {
	if !r.empties {
		return nil
	}
	err := dir.Remove(name)
	if errors.Is(err, fs.ErrExist) || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return dir.Named(err)
}

// carry moves another program's entry from the double to the real folder. If that
// was written too, both are kept, and the later has the name.
func (r *round) carry(path string, from *disk.Dir, info fs.FileInfo, built *item) error {
	name := info.Name()
	parent, _ := disk.Split(path)
	to, err := r.actual.At(parent)
	if err != nil {
		return err
	}
	now, err := to.Look(name)
	switch {
	case err != nil:
		return err
	case now == nil:
	case now.IsDir() && info.IsDir():
		return r.subfolder(path, from)
	case os.SameFile(now, info):
		return r.remove(from, name)
	case disk.StampOf(now).Inode == built.stamp.Inode:
		return from.Exchange(name, to, name) // with the very file that it replaced in the double
	case now.IsDir() || !info.ModTime().After(now.ModTime()):
		return r.setAside(from, name, to)
	default:
		if err := r.setAside(to, name, to); err != nil {
			return err
		}
	}
	err = from.MoveNew(name, to, name)
	if errors.Is(err, fs.ErrExist) {
		return r.setAside(from, name, to)
	}
	return err
}

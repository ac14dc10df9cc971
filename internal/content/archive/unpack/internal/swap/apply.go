package swap

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/spool"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/stage"
)

// An applier changes the real folder entry by entry. It passes over what has been
// done already, so it can be run again after a kill.
type applier struct {
	*switcher
	// within is the path, in the plan, of the folder that the cursors actual and double
	// begin at. The latter is nil if there is no double.
	within                 string
	actual, double, staged *disk.Cursor
	next                   *spool.Reader[plan.Change]

	syncer *disk.Syncer
	// changed is the last folder that was given to the syncer.
	changed *os.Root
}

// apply makes the changes in dir, which is at the path within, and syncs them. What
// is removed goes last, so that nothing refers to a file that is not there.
func (s *switcher) apply(dir *disk.Dir, within string, double *disk.Dir) error {
	a := &applier{switcher: s, within: within, actual: dir.Cursor(nil), staged: s.staging.Cursor(nil), syncer: dir.Syncer()}
	defer a.actual.Close()
	defer a.staged.Close()
	defer a.syncer.Close()
	if double != nil {
		a.double = double.Cursor(nil)
		defer a.double.Close()
	}
	if err := a.each((*plan.Change).Puts, a.put); err != nil {
		return err
	}
	if err := a.each(func(c *plan.Change) bool { return c.Action == plan.Remove }, a.remove); err != nil {
		return err
	}
	return a.syncer.Sync()
}

// each calls do with the wanted changes. Do may take further ones from a.next.
func (a *applier) each(wanted func(*plan.Change) bool, do func(*plan.Change) error) error {
	for a.next = a.changes.Read(); a.next.Peek() != nil; {
		c := a.next.Take()
		if !wanted(c) {
			continue
		}
		if err := do(c); err != nil {
			return err
		}
	}
	return a.next.Err()
}

// look returns what is at the place of a change, below one of the cursors.
func (a *applier) look(cursor *disk.Cursor, c *plan.Change) (*disk.Dir, fs.FileInfo, error) {
	path, _ := archive.Below(a.within, c.Path)
	return cursor.Look(path)
}

func (a *applier) willChange(dir *disk.Dir) {
	if dir.Root != a.changed {
		a.changed = dir.Root
		a.syncer.Add(dir, ".")
	}
}

func (a *applier) put(c *plan.Change) error {
	// A folder that gives way to a file is emptied first.
	if c.Old.Type.IsDir() {
		if err := a.removeBelow(c); err != nil {
			return err
		}
	}
	dir, now, err := a.look(a.actual, c)
	if err != nil {
		return err
	}
	if dir == nil {
		return nil // another program has removed the folder, as it might have a moment later
	}
	from, staged, err := a.staged.Look(c.Path)
	if err != nil {
		return err
	}
	bothFolders := now != nil && now.IsDir() && c.Kind == archive.Dir
	if bothFolders || staged == nil && a.isDone(c, now) {
		return nil
	}
	if staged == nil && a.double == nil {
		return fmt.Errorf("%s %w; try again", a.staging.Shown(c.Path), stage.ErrTouched)
	}
	a.willChange(dir)
	occupied, err := a.makeWay(dir, now, c)
	switch {
	case err != nil:
		return err
	case staged == nil:
		return a.putFromDouble(dir, c)
	case occupied:
		return from.Move(c.Name(), dir, c.Name())
	}
	return from.MoveNew(c.Name(), dir, c.Name())
}

// isDone reports whether now is what was staged for c.
func (a *applier) isDone(c *plan.Change, now fs.FileInfo) bool {
	// Where folders can be exchanged, inodes keep their numbers.
	return c.Staged.Matches(now) && (a.double == nil || disk.StampOf(now).Inode == c.Staged.Inode)
}

// makeWay deals with what is in the place of c. It reports whether that is still
// there, as a file that a rename may replace.
func (a *applier) makeWay(dir *disk.Dir, now fs.FileInfo, c *plan.Change) (occupied bool, err error) {
	switch {
	case now == nil:
		return false, nil
	case !c.Old.Matches(now):
		return false, a.setAside(dir, c.Name(), dir)
	case !now.IsDir() && c.Kind != archive.Dir:
		return true, nil
	}
	err = dir.Remove(c.Name())
	if errors.Is(err, fs.ErrExist) { // the folder is not empty
		return false, a.setAside(dir, c.Name(), dir)
	}
	return false, dir.Named(err)
}

// putFromDouble is for an entry that has gone from the staging folder since the
// double was built.
func (a *applier) putFromDouble(dir *disk.Dir, c *plan.Change) error {
	from, info, err := a.look(a.double, c)
	switch {
	case info == nil:
		return err
	case info.IsDir():
		return dir.Named(dir.Mkdir(c.Name(), info.Mode().Perm()))
	}
	link := a.Staging + "-link"
	_ = dir.Remove(link) // one that a killed run has left
	if err := from.HardLink(c.Name(), dir, link); err != nil {
		return err
	}
	return dir.Move(link, dir, c.Name())
}

// remove removes an entry, but leaves whatever was written there after the plan was made.
func (a *applier) remove(c *plan.Change) error {
	if err := a.removeBelow(c); err != nil {
		return err
	}
	dir, now, err := a.look(a.actual, c)
	if now == nil || !c.Old.Matches(now) {
		return err
	}
	a.willChange(dir)
	err = dir.Remove(c.Name())
	if errors.Is(err, fs.ErrExist) || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return dir.Named(err)
}

func (a *applier) removeBelow(c *plan.Change) error {
	for a.next.Peek() != nil && isBelow(c.Path, a.next.Peek().Path) {
		if err := a.remove(a.next.Take()); err != nil {
			return err
		}
	}
	return nil
}

// setAside keeps an entry that another program wrote, and that cannot have its name in
// the real folder to. It moves it there from the folder from, under a name like its own.
func (s *switcher) setAside(from *disk.Dir, name string, to *disk.Dir) error {
	const maxStem = 200 // which leaves room for the rest within the usual 255 bytes
	stem := name
	if len(stem) > maxStem {
		stem = strings.ToValidUTF8(stem[:maxStem], "")
	}
	for n := 1; ; n++ {
		kept := fmt.Sprint(stem, ".flic-kept-", n)
		err := from.MoveNew(name, to, kept)
		if err == nil {
			path := strings.Replace(to.Path(name), s.aside(), s.name, 1)
			s.Notice(fmt.Sprintf("warning: another program wrote %s during the update; that is kept as %s",
				archive.Printable(path), archive.Printable(kept)))
		}
		if !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
}

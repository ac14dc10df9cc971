// Package swap carries out a plan whose entries have been staged, so that a program
// that goes by path sees the old release or the new one, and never a mix.
//
// The folder must also stay the same folder, for a shell or a bind mount that holds
// it. So the real folder steps aside only while it is changed:
//
//  1. Find the lowest folder that holds every change. If one rename does it all,
//     do that and no more.
//  2. Build its double: the new release, from hard links to the staged and to the
//     unchanged files. A symbolic link, a stand-in, leads to each folder that is
//     the reader's own, so that writes still reach it.
//  3. Write a journal, move the double beside the folder, and exchange the two.
//     Paths show the new release from here on.
//  4. Change the real folder, entry by entry, and exchange back.
//  5. Carry over what other programs did to the double, and take it apart.
//
// Each step is on the disk before the next begins. After a kill, [Resume] finds out
// from the journal which of the two folders has the name, and does the rest.
package swap

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/flic-icn/flic/internal/base/errno"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/spool"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/stage"
)

// AsideSuffix follows Options.Staging in the name of whichever folder has stepped aside.
const AsideSuffix = "-aside"

// Options say which folder is switched, and how.
type Options struct {
	// Path is the folder's. It is absolute, and holds no link.
	Path string
	// Staging is the name of the staging folder in it. No entry's name begins so.
	Staging string
	// NoReplace refuses the plan if anything has come to be where it adds an entry.
	NoReplace bool
	// Grace is how long the double stays whole after paths have left it, for the
	// calls that were on their way through it.
	Grace time.Duration
	// Linked, if set, is told of each unchanged file of the release to which the double gets
	// a hard link, in order, and of how that was just before.
	Linked func(path string, before fs.FileInfo)
	// Notice is told of files that had to be given another name.
	Notice func(message string)
}

// A Result says how far a switch got.
type Result struct {
	// Switched says that paths show the new release. An error that comes with it is
	// about what is left for [Resume].
	Switched bool
	// EntryByEntry says why the release was not switched in one step, if it was not.
	EntryByEntry error
}

// Run carries out the plan in top, but for the times. It calls staging for the staging
// folder if it needs that. It cannot be interrupted.
func Run(top *disk.Dir, staging func() (*disk.Dir, error), p *plan.Plan, o Options) (Result, error) {
	reach, err := check(top, p, &o)
	if err != nil {
		return Result{}, err
	}
	if err := respell(top, p, &o); err != nil {
		return Result{}, err
	}
	if err := narrow(top, p, &o); err != nil || reach.steps == 0 {
		return Result{Switched: err == nil}, err
	}
	s := &switcher{Options: &o, changes: p.Changes}
	defer s.close()
	if s.staging, err = staging(); err != nil {
		return Result{}, err
	}

	var result Result
	if reach.steps > 1 {
		s.Within = reach.within
		err := s.show(top, p)
		if err == nil {
			return Result{Switched: true}, s.finish(true)
		}
		if undoErr := s.undo(); undoErr != nil || errno.IsFull(err) || errors.Is(err, stage.ErrTouched) {
			return Result{}, errors.Join(err, undoErr)
		}
		result.EntryByEntry = err
	}
	err = s.apply(top, "", nil)
	result.Switched = err == nil
	return result, err
}

// A switcher is one switch, from its start or from where it was interrupted.
type switcher struct {
	*Options
	journal
	changes  *spool.List[plan.Change]
	contents contents

	// staging is the caller's. The journal is in work, a folder in it of the same name.
	staging, work *disk.Dir
	// parent holds the folder that is switched, under name. The other one is beside it
	// if placed is set.
	parent *disk.Dir
	name   string
	placed bool
	unlock func()
}

func (s *switcher) aside() string { return s.Staging + AsideSuffix }

func (s *switcher) close() {
	s.contents.discard()
	s.work.Close()
	s.parent.Close()
	if s.unlock != nil {
		s.unlock()
	}
}

// openParent opens the folder that holds the one that is switched.
func (s *switcher) openParent(top *disk.Dir) (err error) {
	if s.Within == "" {
		s.name = filepath.Base(s.Path)
		s.parent, err = disk.Open(filepath.Dir(s.Path))
		return err
	}
	parent, name := disk.Split(s.Within)
	cursor := top.Cursor(nil)
	defer cursor.Close()
	dir, err := cursor.At(parent)
	if err == nil {
		s.name = name
		s.parent, err = dir.Reopen()
	}
	return err
}

// show builds the double, and gives it the folder's name. After an error, paths
// still show the old release.
func (s *switcher) show(top *disk.Dir, p *plan.Plan) (err error) {
	if err := s.openParent(top); err != nil {
		return err
	}
	if err := s.staging.Mkdir(s.Staging, 0o700); err != nil {
		return s.staging.Named(err)
	}
	if s.work, err = s.staging.Enter(s.Staging); err != nil {
		return err
	}
	if err := s.checkExchange(); err != nil {
		return err
	}
	syncer := s.staging.Syncer()
	defer syncer.Close()
	if err := s.buildDouble(p, syncer); err != nil {
		return err
	}
	if err := s.writeJournal(syncer); err != nil {
		return err
	}
	syncer.Add(top, ".")
	if err := syncer.Sync(); err != nil {
		return err
	}
	if err := s.work.MoveNew(doubleName, s.parent, s.aside()); err != nil {
		return err
	}
	s.placed = true
	s.lockAside()
	return s.parent.Exchange(s.name, s.parent, s.aside())
}

// checkExchange finds out what would stop the exchange, before the double is built.
func (s *switcher) checkExchange() error {
	info, err := s.parent.Lstat(s.name)
	if err != nil {
		return s.parent.Named(err)
	}
	if s.parent.IsMount(info) {
		return fmt.Errorf("%s is a mount point", s.parent.Shown(s.name))
	}
	if err := errors.Join(s.parent.CheckWritable(), s.parent.CheckRemovable(info)); err != nil {
		return fmt.Errorf("this user cannot rename %s", s.parent.Shown(s.name))
	}
	const trial = "trial"
	if err := errors.Join(s.work.Mkdir(doubleName, 0o700), s.work.Mkdir(trial, 0o700)); err != nil {
		return s.work.Named(err)
	}
	if failed, ok := errors.AsType[*fs.PathError](s.work.Exchange(doubleName, s.work, trial)); ok {
		return fmt.Errorf("its file system cannot exchange two folders (%w)", failed.Err)
	}
	return nil
}

// lockAside locks the folder that is about to get the name. The caller holds the lock
// of the one that has it, so a second update waits whichever it finds.
func (s *switcher) lockAside() {
	if dir, err := s.parent.Enter(s.aside()); err == nil {
		s.unlock, _ = dir.Lock()
		dir.Close()
	}
}

// undo removes a double that was never shown, and the journal.
func (s *switcher) undo() error {
	if s.placed {
		return s.finish(false)
	}
	return s.removeWork()
}

// finish does steps 4 and 5. Shown says that the double has the folder's name.
func (s *switcher) finish(shown bool) error {
	if shown {
		if err := s.changeBehindDouble(); err != nil {
			return fmt.Errorf("%s shows the new release, but the folder itself is still %s: %w",
				s.parent.Shown(s.name), s.parent.Shown(s.aside()), err)
		}
	}
	if err := s.dismantle(shown); err != nil {
		return fmt.Errorf("cannot remove %s: %w", s.parent.Shown(s.aside()), err)
	}
	return s.removeWork()
}

func (s *switcher) changeBehindDouble() error {
	if err := s.parent.Sync(); err != nil {
		return err
	}
	actual, double, err := s.enterBoth(s.aside(), s.name)
	if err != nil {
		return err
	}
	defer actual.Close()
	defer double.Close()
	if err := s.apply(actual, s.Within, double); err != nil {
		return err
	}
	if err := s.parent.Exchange(s.name, s.parent, s.aside()); err != nil {
		return err
	}
	return s.parent.Sync()
}

func (s *switcher) enterBoth(a, b string) (first, second *disk.Dir, err error) {
	if first, err = s.parent.Enter(a); err != nil {
		return nil, nil, err
	}
	if second, err = s.parent.Enter(b); err != nil {
		first.Close()
		return nil, nil, err
	}
	return first, second, nil
}

func (s *switcher) removeWork() error {
	s.work.Close()
	s.work = nil
	return s.staging.Named(s.staging.RemoveAll(s.Staging))
}

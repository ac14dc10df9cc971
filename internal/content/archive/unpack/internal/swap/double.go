package swap

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/flic-icn/flic/internal/base/access"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/spool"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/stage"
)

// doubleName is the double's name while it is built, beside the journal.
const doubleName = "double"

// A builder makes the double, by a walk of the real folder beside the plan.
type builder struct {
	*switcher
	next   *spool.Reader[plan.Change]
	own    *spool.Reader[string]
	staged *disk.Cursor
	syncer *disk.Syncer
}

func (s *switcher) buildDouble(p *plan.Plan, syncer *disk.Syncer) error {
	actual, err := s.parent.Enter(s.name)
	if err != nil {
		return err
	}
	defer actual.Close()
	double, err := s.work.Enter(doubleName)
	if err != nil {
		return err
	}
	defer double.Close()
	s.Actual, s.Double = actual.Identity(), double.Identity()

	b := &builder{switcher: s, next: p.Changes.Read(), own: p.Own.Read(), staged: s.staging.Cursor(nil), syncer: syncer}
	defer b.staged.Close()
	return errors.Join(b.fill(s.Within, double, actual, actual), b.next.Err(), b.own.Err())
}

// nextBelow returns the next change that alters what paths show, if it lies below path.
func (b *builder) nextBelow(path string) *plan.Change {
	for b.next.Peek() != nil && b.next.Peek().Action == plan.Adjust {
		b.next.Take()
	}
	c := b.next.Peek()
	if c == nil || !isBelow(path, c.Path) {
		return nil
	}
	return c
}

func (b *builder) isOwn(path string) bool {
	for b.own.Peek() != nil && disk.Before(*b.own.Peek(), path) {
		b.own.Take()
	}
	return b.own.Peek() != nil && *b.own.Peek() == path
}

// fill makes the empty folder into the double of the one at path, with the rights of
// model. Actual is nil for a folder that the release adds.
func (b *builder) fill(path string, into, actual, model *disk.Dir) error {
	rights, err := model.Rights(".")
	if err != nil {
		return err
	}
	var names folder.Names
	defer names.Discard()
	if actual != nil {
		if err := names.Read(actual.Root); err != nil {
			return err
		}
	}
	unchanged := func(name string) error { return b.unchanged(archive.Join(path, name), into, actual) }
	for c := b.nextBelow(path); c != nil; c = b.nextBelow(path) {
		rest, _ := archive.Below(path, c.Path)
		name, _, deeper := strings.Cut(rest, "/")
		if _, err := names.Seek(name, unchanged); err != nil {
			return err
		}
		if deeper {
			err = b.folder(archive.Join(path, name), into, actual, true)
		} else {
			err = b.changed(b.next.Take(), into)
		}
		if err != nil {
			return err
		}
	}
	if err := names.Each(unchanged); err != nil {
		return err
	}
	b.syncer.Add(into, ".")
	rights.Mode |= 0o700 // so that it can be taken apart
	err = rights.Give(into.File())
	if err != nil && !errors.Is(err, access.ErrOwner) {
		return fmt.Errorf("a folder like %s cannot be made: %w", model.Shown(""), err)
	}
	return nil
}

// folder makes the double of the folder at path, whose model is in the folder from.
// Exists says that this is the real folder, and not a staged one.
func (b *builder) folder(path string, into, from *disk.Dir, exists bool) error {
	_, name := disk.Split(path)
	model, err := from.Enter(name)
	if err != nil {
		return err
	}
	defer model.Close()
	if err := into.Mkdir(name, 0o777); err != nil {
		return into.Named(err)
	}
	dir, err := into.Enter(name)
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := b.record(path, disk.Stamp{Type: fs.ModeDir}, false); err != nil {
		return err
	}
	if exists {
		return b.fill(path, dir, model, model)
	}
	return b.fill(path, dir, nil, model)
}

func (b *builder) record(path string, stamp disk.Stamp, own bool) error {
	path, _ = archive.Below(b.Within, path)
	return b.contents.add(path, stamp, own)
}

// changed puts in the double what a change leaves at its path.
func (b *builder) changed(c *plan.Change, into *disk.Dir) error {
	for c.Old.Type.IsDir() && b.nextBelow(c.Path) != nil {
		b.next.Take() // all that the old folder held is removed
	}
	if !c.Puts() {
		return nil
	}
	from, info, err := b.staged.Look(c.Path)
	switch {
	case err != nil:
		return err
	case !c.Staged.Matches(info):
		return fmt.Errorf("%s %w; try again", b.staging.Shown(c.Path), stage.ErrTouched)
	case c.Kind == archive.Dir:
		return b.folder(c.Path, into, from, false)
	}
	if failed, ok := errors.AsType[*fs.PathError](from.HardLink(c.Name(), into, c.Name())); ok {
		return fmt.Errorf("its file system refuses hard links (%w)", failed.Err)
	}
	return b.record(c.Path, c.Staged, false)
}

// unchanged puts in the double an entry that the plan leaves alone.
func (b *builder) unchanged(path string, into, actual *disk.Dir) error {
	_, name := disk.Split(path)
	info, err := actual.Look(name)
	if info == nil || strings.HasPrefix(name, b.Staging) {
		return err
	}
	own := b.isOwn(path)
	if info.IsDir() {
		// Another user's folder keeps its owner only behind a stand-in.
		if own || !access.CanMakeLike(info) || actual.IsMount(info) {
			return b.standIn(path, into)
		}
		return b.folder(path, into, actual, true)
	}
	if actual.HardLink(name, into, name) != nil { // as for another user's file, or a mounted one
		return b.standIn(path, into)
	}
	if !own && b.Linked != nil {
		b.Linked(path, info)
	}
	if own { // which another program may well have replaced just now
		if info, err = into.Lstat(name); err != nil {
			return into.Named(err)
		}
	}
	return b.record(path, disk.StampOf(info), own)
}

// standIn makes a link that leads to the entry at path while the real folder is aside.
func (b *builder) standIn(path string, into *disk.Dir) error {
	path, _ = archive.Below(b.Within, path)
	_, name := disk.Split(path)
	up := strings.Repeat("../", 1+strings.Count(path, "/"))
	return into.Symlink(up+b.aside()+"/"+path, name)
}

func (s *switcher) isStandIn(dir *disk.Dir, info fs.FileInfo) bool {
	if info.Mode().Type() != fs.ModeSymlink {
		return false
	}
	target, _ := dir.Readlink(info.Name())
	return strings.Contains(target, "../"+s.aside()+"/")
}

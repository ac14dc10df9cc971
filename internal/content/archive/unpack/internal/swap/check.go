package swap

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/stage"
)

// reach is how far a plan's changes are spread.
type reach struct {
	// steps counts the calls that change what paths show. A new folder is moved into
	// place whole, and so takes one.
	steps int
	// within is the path of the lowest folder that holds them all.
	within string
}

func (r *reach) add(c *plan.Change) {
	if r.steps == 0 {
		r.within = c.Parent()
	}
	for !isBelow(r.within, c.Path) {
		r.within, _ = disk.Split(r.within)
	}
	r.steps++
	if c.Action == plan.Replace && (c.Kind == archive.Dir || c.Old.Type.IsDir()) {
		r.steps++ // no rename puts a folder in the place of a file, or a file in a folder's
	}
}

func isBelow(dir, path string) bool {
	_, below := archive.Below(dir, path)
	return below
}

// check fails unless each change can be carried out, as far as that can be known.
func check(top *disk.Dir, p *plan.Plan, o *Options) (r reach, _ error) {
	cursor := top.Cursor(nil)
	defer cursor.Close()
	var newFolders plan.Subtree
	var checked *os.Root
	for c, err := range p.Changes.All() {
		if err != nil {
			return r, err
		}
		if newFolders.Holds(c) || c.Action == plan.Adjust {
			continue
		}
		r.add(c)
		dir, info, err := cursor.Look(c.Path)
		switch {
		case err != nil:
			return r, err
		case dir == nil && c.Puts():
			return r, fmt.Errorf("%s %w; try again", top.Shown(c.Parent()), steady.ErrChanged)
		case dir == nil:
			continue
		case o.NoReplace && c.Puts() && info != nil:
			return r, plan.InTheWay(dir.Shown(c.Name()))
		}
		if dir.Root != checked {
			checked, err = dir.Root, checkFolder(top, dir)
		}
		if err == nil && info != nil {
			err = checkEntry(dir, info)
		}
		if err != nil {
			return r, err
		}
	}
	return r, nil
}

func checkFolder(top, dir *disk.Dir) error {
	if !dir.SharesMount(top) {
		return plan.InMount(dir.Shown(""))
	}
	return dir.CheckWritable()
}

func checkEntry(dir *disk.Dir, info fs.FileInfo) error {
	if dir.IsMount(info) {
		return plan.InMount(dir.Shown(info.Name()))
	}
	return dir.CheckRemovable(info)
}

// narrow takes away the permissions that the publisher has withdrawn. It comes
// before the switch, so that the new release is never shown without that.
func narrow(top *disk.Dir, p *plan.Plan, o *Options) error {
	cursor := top.Cursor(nil)
	defer cursor.Close()
	for c, err := range p.Changes.All() {
		if err != nil {
			return err
		}
		if c.Action != plan.Adjust || c.Withdrawn == 0 {
			continue
		}
		dir, info, err := cursor.Look(c.Path)
		if info != nil && c.Old.Matches(info) {
			err = narrowEntry(dir, info, c.Withdrawn)
		}
		if errors.Is(err, fs.ErrPermission) {
			o.Notice(fmt.Sprintf("warning: %s is more open than in the snapshot, and this user may not change that", top.Shown(c.Path)))
		} else if err != nil {
			return err
		}
	}
	return nil
}

func narrowEntry(dir *disk.Dir, info fs.FileInfo, withdrawn fs.FileMode) error {
	if info.IsDir() {
		sub, err := dir.Enter(info.Name())
		if err != nil {
			return err
		}
		defer sub.Close()
		return stage.Narrow(sub.File(), withdrawn)
	}
	f, err := folder.Open(dir.Root, info)
	if err != nil {
		return err
	}
	return errors.Join(stage.Narrow(f, withdrawn), f.Close())
}

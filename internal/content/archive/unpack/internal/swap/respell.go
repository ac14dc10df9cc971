package swap

import (
	"crypto/rand"
	"errors"
	"runtime"

	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
)

// respell gives the snapshot's spelling to the entries that the folder lists under another.
// It can come before the switch, since both spellings lead to an entry before and after.
func respell(top *disk.Dir, p *plan.Plan, o *Options) error {
	cursor := top.Cursor(nil)
	defer cursor.Close()
	for c, err := range p.Changes.All() {
		if err != nil {
			return err
		}
		if c.OldName == "" {
			continue
		}
		dir, info, err := cursor.Look(c.Path)
		if info != nil {
			err = respellEntry(dir, c, o)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func respellEntry(dir *disk.Dir, c *plan.Change, o *Options) error {
	if runtime.GOOS != "linux" {
		return dir.Move(c.OldName, dir, c.Name())
	}
	// Linux does nothing if both names lead to one entry, so that goes by way of a third.
	between := o.Staging + "-" + rand.Text()
	if err := dir.MoveNew(c.OldName, dir, between); err != nil {
		return err
	}
	if err := dir.MoveNew(between, dir, c.Name()); err != nil {
		return errors.Join(err, dir.MoveNew(between, dir, c.OldName))
	}
	return nil
}

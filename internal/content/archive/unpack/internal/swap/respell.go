package swap

import (
	"crypto/rand"
	"errors"

	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
)

// respell gives the snapshot's spelling to the entries that the folder lists under another.
// It can come before the switch, since both spellings lead to an entry before and after.
func respell(top *disk.Dir, p *plan.Plan, o *Options) error {
	cursor := top.Cursor(nil)
	defer cursor.Close()
	r := &respeller{staging: o.Staging}
	for c, err := range p.Changes.All() {
		if err != nil {
			return err
		}
		if c.OldName == "" {
			continue
		}
		dir, info, err := cursor.Look(c.Path)
		if info != nil {
			err = r.rename(dir, c.OldName, c.Name())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// A respeller renames entries to other spellings of their names. Some systems, such as Linux,
// do nothing if both names lead to one entry. There it goes by way of a third name.
type respeller struct {
	staging string
	// tried says that the first rename has shown whether a detour is needed.
	tried, needsDetour bool
}

func (r *respeller) rename(dir *disk.Dir, from, to string) error {
	if r.needsDetour {
		return r.detour(dir, from, to)
	}
	if err := dir.Move(from, dir, to); err != nil || r.tried {
		return err
	}
	r.tried = true
	err := dir.Each(func(name string) error {
		r.needsDetour = r.needsDetour || name == from
		return nil
	})
	if err != nil || !r.needsDetour {
		return err
	}
	return r.detour(dir, from, to)
}

func (r *respeller) detour(dir *disk.Dir, from, to string) error {
	between := r.staging + "-" + rand.Text()
	if err := dir.MoveNew(from, dir, between); err != nil {
		return err
	}
	if err := dir.MoveNew(between, dir, to); err != nil {
		return errors.Join(err, dir.MoveNew(between, dir, from))
	}
	return nil
}

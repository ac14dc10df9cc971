package stage

import (
	"errors"
	"fmt"

	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
)

// ErrTouched matches the error of [Area.Check].
var ErrTouched = errors.New("is not as it was staged; another program has touched it, or the file system takes two names for one")

// Check fails unless every staged entry is as it was left, and the new folders hold
// nothing else. Whole says that the area itself is one of those.
func (a *Area) Check(p *plan.Plan, whole bool) error {
	if a.Dir == nil {
		return nil
	}
	staged := a.Dir.Cursor(nil)
	defer staged.Close()
	// surplus is how many more entries the new folders hold than the plan puts in them.
	var surplus int64
	count := func(path string) error {
		dir, err := staged.At(path)
		if err != nil {
			return err
		}
		n, err := dir.Count()
		surplus += n
		return err
	}
	var newFolders plan.Subtree
	for c, err := range p.Changes.All() {
		if err != nil {
			return err
		}
		if !c.Puts() {
			continue
		}
		if err := a.checkEntry(staged, c); err != nil {
			return err
		}
		if newFolders.Holds(c) || whole {
			surplus--
		}
		if c.Kind == archive.Dir {
			if err := count(c.Path); err != nil {
				return err
			}
		}
	}
	if whole {
		if err := count(""); err != nil {
			return err
		}
	}
	if surplus != 0 {
		return fmt.Errorf("%s %w; try again", a.Dir.Shown(""), ErrTouched)
	}
	return nil
}

func (a *Area) checkEntry(staged *disk.Cursor, c *plan.Change) error {
	_, info, err := staged.Look(c.Path)
	if err == nil && !c.Staged.Untouched(info) {
		err = fmt.Errorf("%s %w; try again", a.Dir.Shown(c.Path), ErrTouched)
	}
	return err
}

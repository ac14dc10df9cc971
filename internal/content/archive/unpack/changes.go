package unpack

import (
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
)

// A Change is what an update does to one entry.
type Change struct {
	// Path begins at the top of the folder.
	Path string
	// Before and After say whether there is an entry at the path, before the update and after it.
	Before, After bool
	// IsDir is true of a folder: the new entry, or else the one that is removed.
	IsDir bool
}

// review counts the changes of a whole plan, and shows them to the caller.
func (u *update) review(p *plan.Plan) error {
	u.result.Counts = p.Counts
	if u.options.Review == nil {
		return nil
	}
	return u.options.Review(func(yield func(Change, error) bool) {
		for c, err := range p.Changes.All() {
			if err != nil {
				yield(Change{}, err)
			} else if !yield(changeOf(c), nil) {
				return
			}
		}
	})
}

func changeOf(c *plan.Change) Change {
	if c.Action == plan.Remove {
		return Change{Path: c.Path, Before: true, IsDir: c.Old.Type.IsDir()}
	}
	return Change{Path: c.Path, Before: c.Action != plan.Add, After: true, IsDir: c.Kind == archive.Dir}
}

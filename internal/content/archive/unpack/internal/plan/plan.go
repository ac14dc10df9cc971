// Package plan works out what must change for a local folder to be a copy of a
// snapshot. It only reads the folder.
//
// A [Planner] first compares the snapshot's entries with the folder's, and then
// sorts out the entries that the snapshot lacks. The result is a [Plan].
package plan

import (
	"io/fs"

	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/spool"
)

// An Action is what is done at a path.
type Action byte

// The actions.
const (
	// Add puts an entry where there is none.
	Add Action = iota
	// Replace puts an entry in the place of another.
	Replace
	// Adjust sets the time, narrows the mode or mends the spelling of an entry that stays.
	Adjust
	// Remove removes an entry. What a folder holds has changes of its own.
	Remove
)

// A Change is one step of a plan.
type Change struct {
	Action Action
	// Entry is the snapshot's, with its path from the top of the local folder. For
	// Remove it holds only that path.
	archive.Entry
	// Old is what was at the path when the plan was made.
	Old disk.Stamp
	// OldName is set if the folder lists that under another spelling of the entry's name.
	OldName string
	// Withdrawn are the permissions that the publisher has taken away since the last
	// update, and that the old entry therefore loses.
	Withdrawn fs.FileMode

	// Staged is what was staged for Add or Replace.
	Staged disk.Stamp
	// Shared says that the staged file is a hard link to a file of the folder. Its
	// time can be set only after the switch.
	Shared bool
}

// Puts reports whether the change puts a staged entry in place.
func (c *Change) Puts() bool { return c.Action == Add || c.Action == Replace }

// A Plan is all that an update will do. Its memory does not grow with its length.
// It must be discarded.
type Plan struct {
	// Changes are in a snapshot's order: a folder comes directly before what it holds.
	Changes *spool.List[Change]
	// Own are the paths, in that order, of the entries that stay although the
	// snapshot lacks them. What such a folder holds is not listed.
	Own *spool.List[string]
	Counts
}

// Counts count entries: files, folders and links.
type Counts struct {
	Added, Changed, Removed int64
	// Extra are those that the snapshot lacks, and that stay only because nothing is
	// to be deleted. A folder counts as one.
	Extra int64
}

// IsEmpty reports whether the plan changes nothing.
func (p *Plan) IsEmpty() bool { return p.Added+p.Changed+p.Removed == 0 }

func (p *Plan) add(c *Change) error {
	switch c.Action {
	case Add:
		p.Added++
	case Remove:
		p.Removed++
	default:
		p.Changed++
	}
	return p.Changes.Add(c)
}

// Discard frees what the plan holds.
func (p *Plan) Discard() {
	p.Changes.Discard()
	p.Own.Discard()
}

// A Subtree follows the changes of a plan, to tell which lie in a folder that an
// earlier one has put in place. The zero value is ready.
type Subtree struct{ top string }

// Holds reports whether c lies in such a folder. It must see each change that puts one.
func (s *Subtree) Holds(c *Change) bool {
	if _, below := archive.Below(s.top, c.Path); below && s.top != "" {
		return true
	}
	if c.Puts() && c.Kind == archive.Dir {
		s.top = c.Path
	}
	return false
}

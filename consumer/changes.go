package consumer

import (
	"iter"

	"github.com/flic-icn/flic/internal/content/archive/unpack"
)

// A Change is what an update does to one file, folder or link.
type Change struct {
	Kind ChangeKind
	// Path is the names from the top of the copy down, joined by slashes. They need not
	// be UTF-8.
	Path string
	// IsDir says that the entry is a folder, or was one if it is removed.
	IsDir bool
}

// A ChangeKind says how an entry changes.
type ChangeKind string

// The kinds of change. An entry is also changed if only its type, its executable bit or
// a published time is, or if it loses rights that the publisher has withdrawn.
const (
	Added   ChangeKind = "added"
	Changed ChangeKind = "changed"
	Removed ChangeKind = "removed"
)

// Preview finds out what [Object.Unpack] would change or refuse, and shows the changes to
// uo.Review. It writes nothing, so it also works on a copy that the user may only read.
// Set Options.ReadOnly too, or opening the Object has recorded its version.
func (o *Object) Preview(dest string, uo UnpackOptions) (Unpacked, error) {
	return o.unpack(dest, uo, previewing)
}

// Check is like [Object.Preview], but finds every way in which the copy differs. It reads
// each file, and counts as removed whatever Delete would remove.
func (o *Object) Check(dest string, uo UnpackOptions) (Unpacked, error) {
	return o.unpack(dest, uo, checking)
}

// review is the Review of unpack.Options.
func (uo *UnpackOptions) review(changes iter.Seq2[unpack.Change, error]) error {
	if uo.Review == nil {
		return nil
	}
	return uo.Review(func(yield func(Change, error) bool) {
		for c, err := range changes {
			if !yield(changeOf(c), err) {
				return
			}
		}
	})
}

func changeOf(c unpack.Change) Change {
	kind := Changed
	if !c.Before {
		kind = Added
	} else if !c.After {
		kind = Removed
	}
	return Change{Kind: kind, Path: c.Path, IsDir: c.IsDir}
}

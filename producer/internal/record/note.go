package record

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store"
)

// maxListed bounds each list of a Note. A web folder holds no more versions of a name.
const maxListed = 1000

// A Note is what a store remembers of a name beside its versions. The zero value is that of
// a name from which nothing was removed, and that was never pushed.
type Note struct {
	// Removed lists the versions that were removed on purpose, and not just for their age.
	Removed []Removed `json:"removed,omitempty"`
	// Version and Signed are the highest number and the latest time of signing, in Unix
	// milliseconds, among those. Readers may hold them, and take only what comes after.
	Version uint64 `json:"version,omitempty"`
	Signed  uint64 `json:"signed,omitempty"`
	// Broken lists the removed versions, of any name, that a chain of this name's went through.
	Broken []uint64 `json:"broken,omitempty"`
	// Pushed has the web folders that the name was pushed to. With each goes a fingerprint
	// of the name's bundles there, as they were when they were last known to be sound.
	Pushed map[string]flic.Hash `json:"pushed,omitempty"`
}

// Removed is what is left of a version.
type Removed struct {
	Version uint64    `json:"version"`
	Root    flic.Hash `json:"root"`
}

// LoadNote returns the note on a name.
func LoadNote(ctx context.Context, s *store.Store, uri string) (n Note, _ error) {
	text, err := s.Note(ctx, uri)
	if text == nil {
		return n, err
	}
	if err := json.Unmarshal(text, &n); err != nil {
		return n, fail.Verify("the store's note on %s is malformed: %w", uri, err)
	}
	return n, nil
}

// EditNote changes the note on a name. One that cannot be read begins afresh.
func EditNote(ctx context.Context, s *store.Store, uri string, edit func(*Note)) error {
	return s.EditNote(ctx, uri, func(old []byte) []byte {
		var n Note
		_ = json.Unmarshal(old, &n)
		edit(&n)
		n.Removed = n.Removed[max(0, len(n.Removed)-maxListed):]
		n.Broken = n.Broken[max(0, len(n.Broken)-maxListed):]
		text, _ := json.Marshal(&n) // it holds nothing that can fail
		return text
	})
}

// HasRemoved reports whether the version with this root was removed.
func (n *Note) HasRemoved(root flic.Hash) bool {
	return slices.ContainsFunc(n.Removed, func(r Removed) bool { return r.Root == root })
}

// HasRemovedVersion reports whether the version with this number was removed.
func (n *Note) HasRemovedVersion(version uint64) bool {
	return slices.ContainsFunc(n.Removed, func(r Removed) bool { return r.Version == version })
}

// Outdates reports whether a version that has been removed came after this one.
func (n *Note) Outdates(it *Item) bool { return n.Version > it.Entry.Version }

// Breaks reports whether any of some versions that a chain goes through has been removed.
// Broken alone would miss a chain that was being published while the version was removed.
func (n *Note) Breaks(through []uint64) bool {
	return slices.ContainsFunc(through, func(version uint64) bool {
		return slices.Contains(n.Broken, version) || n.HasRemovedVersion(version)
	})
}

// Carried returns the earlier versions of which this one holds bytes. A patch holds bytes of the
// version that it leads to, and none leads to the version at which the chain begins.
func (r *Record) Carried() []uint64 { return r.Through[:max(0, len(r.Through)-1)] }

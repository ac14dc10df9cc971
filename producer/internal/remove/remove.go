// Package remove takes versions out of a store, and leaves a note of them.
//
// By that note the next version comes after all that readers may hold, its chain of patches
// passes through nothing that was removed, and a push withdraws the same versions from a web folder.
package remove

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/producer/internal/replica"
	"github.com/flic-icn/flic/store"
)

// An Outcome says what a removal has done to one name.
type Outcome struct {
	Name string
	// Versions are those that were removed, newest first. WasNewest says that the name's newest
	// was among them, and Newest is the newest that stays, or 0.
	Versions  []uint64
	WasNewest bool
	Newest    uint64
	// Carriers are the versions that stay, of any name, and whose patches hold bytes of a removed one.
	Carriers []store.Ref
	// WebFolders are those that the name has been pushed to, and that the removal did not reach.
	WebFolders []string
}

// A Removal is what is to be removed, gathered before anything is.
type Removal struct {
	store  *store.Store
	notice func(string)
	// Targets has one for each name, in the order in which they were chosen.
	Targets []*Target
	byName  map[string]*Target
}

// New returns a removal of nothing.
func New(s *store.Store, notice func(string)) *Removal {
	return &Removal{store: s, notice: notice, byName: map[string]*Target{}}
}

// Run removes what has been chosen.
func (r *Removal) Run(ctx context.Context) error {
	var refs []store.Ref
	for _, t := range r.Targets {
		t.summarise()
		refs = append(refs, t.refs()...)
	}
	// The notes come first, so that a publisher whose version findChains misses will see them.
	unrecorded := r.noteTargets(ctx)
	broken, err := r.findChains(ctx)
	if err != nil {
		return err
	}
	if err := replica.RetireKeys(ctx, r.store, refs); err != nil {
		r.notice(fmt.Sprintf("warning: cannot record who has the data key of %v; to shut one of its readers out, publish under a new name", err))
	}
	unrecorded = cmp.Or(unrecorded, r.noteChains(ctx, broken))
	if len(refs) > 0 {
		if err := r.store.RemoveMany(ctx, refs); err != nil {
			return err
		}
	}
	if unrecorded != nil { // the disk may have been full, and have room now
		unrecorded = cmp.Or(r.noteTargets(ctx), r.noteChains(ctx, broken))
	}
	if unrecorded != nil {
		r.notice(fmt.Sprintf("warning: cannot record the removal (%v); republish the name, so that readers of a removed version move on", unrecorded))
	}
	return nil
}

// findChains gives each target its carriers. It returns, by name, the removed versions that
// the chains which stay go through.
func (r *Removal) findChains(ctx context.Context) (broken map[string][]uint64, _ error) {
	owners := map[uint64]*Target{}
	for _, t := range r.Targets {
		for _, version := range t.Versions {
			owners[version] = t
		}
	}
	broken = map[string][]uint64{}
	for entry, err := range r.store.Entries(ctx, nil) {
		var it *record.Item
		if err == nil {
			it, err = record.Read(entry)
		}
		switch {
		case errors.Is(err, flic.ErrVerify):
			continue // what is damaged is not served
		case err != nil:
			return nil, err
		case r.byName[entry.Name].removes(entry.Version):
			continue
		}
		for _, version := range it.Through {
			t := owners[version]
			if t == nil {
				continue
			}
			broken[entry.Name] = append(broken[entry.Name], version)
			if slices.Contains(it.Carried(), version) && !slices.Contains(t.Carriers, entry.Ref()) {
				t.Carriers = append(t.Carriers, entry.Ref())
			}
		}
	}
	return broken, nil
}

// noteTargets adds the versions that go to the notes on their names.
func (r *Removal) noteTargets(ctx context.Context) error {
	now := time.Now()
	for _, t := range r.Targets {
		if !t.needsNote(now) {
			continue
		}
		if err := record.EditNote(ctx, r.store, t.Name, func(n *record.Note) { t.addTo(n, now) }); err != nil {
			return err
		}
	}
	return nil
}

// noteChains adds what findChains has returned to the notes on the names that have those chains.
func (r *Removal) noteChains(ctx context.Context, broken map[string][]uint64) error {
	for name, versions := range broken {
		err := record.EditNote(ctx, r.store, name, func(n *record.Note) {
			n.Broken = slices.Compact(slices.Sorted(slices.Values(slices.Concat(n.Broken, versions))))
		})
		if err != nil {
			return err
		}
	}
	return nil
}

package producer

import (
	"cmp"
	"context"
	"fmt"
	"iter"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/compare"
	"github.com/flic-icn/flic/producer/internal/publish"
	"github.com/flic-icn/flic/producer/internal/record"
)

// DiffOptions say which two versions to compare. The zero value means a name's last two.
type DiffOptions struct {
	// NewName, if set, is another name to take the new version from.
	NewName string
	// New is the newest version by default. Old is by default the one before New or, beside
	// NewName, the newest.
	Old, New uint64
	// Keyring and Identities open versions that are encrypted, unless their data key is kept here.
	Keyring    keys.Keyring
	Identities []*keys.PrivateKey
}

// A Change is the Path of an entry that differs, and its Kind: "added", "changed" or "removed".
type Change = compare.Change

// Diff yields the entries in which two snapshots differ, each folder before what it holds. An entry
// has changed if its bytes, its kind, its mode or a time that was kept has. If one of the two is a
// single file, the only path is the new version's name. An error is the last thing that it yields.
func (s *Store) Diff(ctx context.Context, name string, o DiffOptions) iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		k := publish.Keys{Keyring: o.Keyring, Identities: o.Identities, Kept: s.dataKeys()}
		before, after, err := s.versionsToCompare(ctx, name, &o)
		if err == nil {
			err = s.diff(ctx, before, after, k, func(c Change) bool { return yield(c, nil) })
		}
		if err != nil {
			yield(Change{}, err)
		}
	}
}

func (s *Store) versionsToCompare(ctx context.Context, name string, o *DiffOptions) (before, after *record.Item, err error) {
	after, err = record.FindVersion(ctx, s.store, cmp.Or(o.NewName, name), o.New)
	if err != nil {
		return nil, nil, err
	}
	if o.Old != 0 || o.NewName != "" {
		before, err = record.FindVersion(ctx, s.store, name, o.Old)
		return before, after, err
	}
	for entry, err := range s.store.History(ctx, after.Entry.Name) {
		if err != nil {
			return nil, nil, err
		}
		if entry.Version < after.Entry.Version {
			before, err = record.Read(entry)
			return before, after, err
		}
	}
	return nil, nil, fail.ListStore.For(fail.NotExist("no version before %v is in the store", after.Entry))
}

func (s *Store) diff(ctx context.Context, oldItem, newItem *record.Item, k publish.Keys, found func(Change) bool) error {
	var versions [2]*publish.Earlier
	for i, item := range []*record.Item{oldItem, newItem} {
		e, err := publish.Describe(ctx, s.store, item, k)
		if err != nil {
			return err
		}
		if e.Unopened != nil {
			return fmt.Errorf("%v: %w", item.Entry, e.Unopened)
		}
		versions[i] = e
	}
	before, after := versions[0], versions[1]
	if before.SameContent(after) {
		return nil
	}

	wholly := Change{Kind: compare.Changed, Path: after.Entry.Name}
	isFolder := after.Layers.Has(manifest.Archive)
	digestsTell := !isFolder && !before.Entry.SHA256.IsZero() && !after.Entry.SHA256.IsZero()
	if digestsTell || isFolder != before.Layers.Has(manifest.Archive) {
		found(wholly)
		return nil
	}
	a, err := k.Read(ctx, s.store, before.Item)
	if err != nil {
		return err
	}
	defer a.Close() //nolint:errcheck // it was only read
	b, err := k.Read(ctx, s.store, after.Item)
	if err != nil {
		return err
	}
	defer b.Close() //nolint:errcheck // it was only read
	if isFolder {
		return compare.Snapshots(a, b, found)
	}
	same, err := compare.Files(a, b)
	if err == nil && !same {
		found(wholly)
	}
	return err
}

// Package mirror keeps copies of other servers' collections in a store.
//
// Each look finds the newest root that the sources offer, and has package replica
// copy it unless the store holds it whole, or holds a later one. It also copies the
// keys of a group's members, and mends older versions that have been damaged.
package mirror

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/origin"
	"github.com/flic-icn/flic/internal/root"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/producer/internal/replica"
	"github.com/flic-icn/flic/store"
)

// A Mirror copies into one store. It is safe for concurrent use.
type Mirror struct {
	store  *store.Store
	checks sync.Map // of *checks, by name
}

// New returns a Mirror that copies into s.
func New(s *store.Store) *Mirror { return &Mirror{store: s} }

// An Outcome says what one look at the sources has done.
type Outcome struct {
	// Changed is false if the store had that version, or a later one, already.
	Changed bool
	// SourceBehind is set if the sources offered an older version than the store
	// has, and the store kept its own.
	SourceBehind bool
	// Withdrawn counts the later versions that were removed to follow a withdrawal.
	Withdrawn int
	// Mended counts the versions that were damaged, and have been copied again.
	Mended int
	// Group is the name of the group that the collection is encrypted for, if any.
	// Members counts those of its members whose keys the store has copied.
	Group   string
	Members int
	// PacketsReceived and BytesReceived count what the network carried.
	PacketsReceived, BytesReceived int64
}

// A Look is one visit to the sources of a name.
type Look struct {
	Name string
	From origin.Options
	// These two are as in producer.MirrorOptions.
	FollowWithdrawal bool
	Progress         func(done, size int64)

	// ofGroup is set for what a group's manager publishes, which must not lead on to
	// another group.
	ofGroup bool
}

// A Result is the version that the store holds after a look.
type Result struct {
	Outcome
	Item   *record.Item
	Stored int64 // the bytes that copying it added to the store
}

// Look brings the store up to date with the sources.
func (m *Mirror) Look(ctx context.Context, look Look) (*Result, error) {
	c, err := origin.Open(ctx, look.Name, look.From)
	if err != nil {
		return nil, err
	}
	defer c.Close() //nolint:errcheck // it was only read
	if len(c.Root.Data.Name) == 0 {
		return nil, fail.Invalid("%s: the root has no name to be served under", c.Label)
	}
	r, err := replica.New(ctx, m.store, c.Wire, c.Root.Packet, 0)
	if err != nil {
		return nil, err
	}
	later, err := r.Later(ctx)
	if err != nil {
		return nil, err
	}
	isGenuine := func(it *record.Item) bool { return !m.isForged(ctx, c, it) }
	dropsLater := len(later) > 0 && (look.FollowWithdrawal || !slices.ContainsFunc(later, isGenuine))
	// Where names hold versions, an older one that was asked for does not hide the newest.
	_, version := naming.SplitRoot(c.Wire.Profile(), r.FullName)
	goesBeside := version.Set && c.Query.Fixed(c.Root.Name)
	result := new(Result)
	result.SourceBehind = len(later) > 0 && !dropsLater && !goesBeside

	// The members' keys come first, so that whoever finds the new version can open it.
	group, err := groupOf(ctx, c)
	if err != nil {
		return nil, c.Label.Wrap(err)
	}
	if group != nil && !look.ofGroup {
		isNew := r.Held == nil && !result.SourceBehind
		result.Group = group.Group
		result.Members, err = m.copyMembers(ctx, c, group, isNew)
		if err != nil {
			return nil, err
		}
	}

	if result.SourceBehind {
		result.Item = later[0]
	} else if err := m.copyUnlessHeld(ctx, r, c, look.Progress, result); err != nil {
		return nil, err
	}
	if dropsLater {
		if err := m.withdraw(ctx, later); err != nil {
			return nil, err
		}
		result.Changed, result.Withdrawn = true, len(later)
	}
	mended, err := m.mendOlder(ctx, r.Item, look.From)
	if err != nil {
		return nil, err
	}
	result.Mended += mended
	stats := c.Stats()
	result.PacketsReceived, result.BytesReceived = stats.PacketsReceived, stats.BytesReceived
	return result, nil
}

// isForged reports whether a version in the store is dated in the future, and signed by a key that
// is not trusted any more. With such a version, the thief of a key could stop a mirror for good.
func (m *Mirror) isForged(ctx context.Context, c *origin.Collection, it *record.Item) bool {
	verifier := c.Query.Judge.Verifier
	signed, err := it.RootData(ctx, m.store)
	if verifier == nil || err != nil || !root.StampOf(it.Wire, it.FullName, signed).IsAhead() {
		return false
	}
	_, err = verifier.Verify(ctx, signed)
	return errors.Is(err, flic.ErrVerify)
}

// copyUnlessHeld copies r from c, unless the store holds it undamaged, and says
// which in result.
func (m *Mirror) copyUnlessHeld(ctx context.Context, r *replica.Replica, c *origin.Collection, progress func(done, size int64), result *Result) (err error) {
	if r.Held != nil {
		sound, err := m.isSound(ctx, r.Held)
		if sound || err != nil {
			result.Item = r.Held
			return err
		}
		result.Mended++
	}
	result.Item, result.Changed = r.Item, true
	result.Stored, err = copyTree(ctx, r, c, progress)
	return err
}

// copyTree fetches what the store lacks of r, and commits it.
func copyTree(ctx context.Context, r *replica.Replica, c *origin.Collection, progress func(done, size int64)) (stored int64, err error) {
	if err := checkPlainSize(ctx, c); err != nil {
		return 0, c.Label.Wrap(err)
	}
	if !c.Root.KeyID.IsZero() {
		r.Entry.KeyID = c.Root.KeyID
	}
	keys, err := r.KeyPackets(ctx, c.KeyPackets(ctx))
	if err == nil {
		stored, err = r.Copy(ctx, replica.Source{Tree: c.Tree, Keys: keys, Progress: progress})
	}
	return stored, c.Label.Wrap(err)
}

// checkPlainSize refuses compressed data that unpacks to more than the caller's limit, as a reader
// would. The walk bounds only the bytes that are stored, which is all that sealed data shows.
func checkPlainSize(ctx context.Context, c *origin.Collection) error {
	layers, limit := c.Tree.Root().Layers, c.Options.MaxSize
	if limit == walk.DefaultMaxSize || !layers.Has(manifest.Compressed) || layers.Has(manifest.Sealed) {
		return nil
	}
	plain, err := c.Frames(ctx)
	if err == nil && plain.Size() > limit {
		return fail.RaiseMaxSize.For(fail.Verify("it has %d bytes once decompressed, which is past the output limit of %d", plain.Size(), limit))
	}
	return err
}

// withdraw removes versions, in one change.
func (m *Mirror) withdraw(ctx context.Context, versions []*record.Item) error {
	var refs []store.Ref
	for _, it := range versions {
		refs = append(refs, it.Entry.Ref())
	}
	err := m.store.RemoveMany(ctx, refs)
	if errors.Is(err, flic.ErrNotFound) {
		return nil
	}
	return err
}

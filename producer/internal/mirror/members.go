package mirror

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/lock"
	"github.com/flic-icn/flic/internal/origin"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/group"
	"github.com/flic-icn/flic/producer/internal/record"
)

const (
	// maxRoster has room for as many members as a group's file has.
	maxRoster = 32 << 20
	// copiesAtOnce is how many members' copies are fetched at a time.
	copiesAtOnce = 8
)

// A groupMirror copies what the manager of one group has published.
type groupMirror struct {
	*Mirror
	wire    icn.Wire
	name    icn.Name
	manager flic.Hash
	from    origin.Options
}

// groupOf returns the group that c is encrypted for, or nil. It needs no key.
func groupOf(ctx context.Context, c *origin.Collection) (*lock.Reader, error) {
	terms := seal.TermsOf(c.Wire, &c.Root.Data)
	if !terms.Manager.IsZero() {
		return &lock.Reader{Group: terms.Link, Manager: terms.Manager}, nil
	}
	if !c.Tree.Root().Layers.Has(manifest.Sealed) {
		return nil, nil
	}
	end, err := c.SealedEnd(ctx)
	if err != nil {
		return nil, err
	}
	l, err := lock.Parse(end.Lock)
	if err != nil {
		return nil, err
	}
	return l.Readers.Group(), nil
}

// copyMembers copies the keys of the members of the group that c is encrypted for,
// and returns how many members have all of theirs.
//
// Members may get their keys elsewhere, so a failure is only a warning. But where the
// store has served them so far, a new version would lock them out, and it is an error.
func (m *Mirror) copyMembers(ctx context.Context, c *origin.Collection, of *lock.Reader, isNew bool) (members int, err error) {
	g := &groupMirror{Mirror: m, manager: of.Manager, from: origin.Options{
		Via: c.Options.Via, Fallback: c.Options.Fallback, MaxRate: c.Options.MaxRate, Web: c.Options.Web, Timeout: c.Options.Timeout,
		Trust: []keys.Anchor{keys.TrustID(of.Manager)}, MaxSize: maxRoster,
	}}
	g.wire, g.name, err = icn.ParseName(of.Group)
	if err != nil {
		return 0, err
	}
	roster := naming.Roster(g.wire.Profile(), g.name)
	held, err := g.heldRoot(ctx, roster)
	if err == nil {
		members, err = g.copyRoster(ctx, roster, held)
	}
	switch {
	case ctx.Err() != nil:
		return 0, context.Cause(ctx)
	case err != nil && isNew && !held.IsZero():
		return 0, fmt.Errorf("%s: the new version is not copied, since members of %s might not find their keys: %w", c.Label, of.Group, err)
	case err != nil:
		c.Options.Warn(fmt.Errorf("%s: members of %s may not find their keys at this mirror: %w", c.Label, of.Group, err))
	}
	return members, nil
}

// copyRoster copies the keys on the newest roster, and then that. So while its root
// is the one that the store holds, there is nothing to look for.
func (g *groupMirror) copyRoster(ctx context.Context, name icn.Name, held flic.Hash) (members int, err error) {
	c, err := origin.Open(ctx, g.wire.FormatName(name), g.from)
	if errors.Is(err, flic.ErrNotFound) {
		return 0, fail.RenewGroup.For(fail.NotFound("no source has the list of members"))
	} else if err != nil {
		return 0, err
	}
	defer c.Close() //nolint:errcheck // it was only read
	content, err := c.ReadAll(ctx)
	if err != nil {
		return 0, err
	}
	var roster group.Roster
	if err := json.Unmarshal(content, &roster); err != nil {
		return 0, fail.Verify("the list of members is malformed: %v", err)
	}
	if c.Root.Hash == held {
		return len(roster.Members), nil
	}
	members, err = g.copyKeys(ctx, roster)
	if err != nil {
		return members, err
	}
	return members, g.copy(ctx, name, c.Root.Hash) // a later roster may list more than has been copied
}

// copy mirrors something that the manager has published. The root may be zero.
func (g *groupMirror) copy(ctx context.Context, name icn.Name, root flic.Hash) error {
	look := Look{Name: g.wire.FormatName(name), From: g.from, ofGroup: true}
	look.From.RootHash = root
	_, err := g.Look(ctx, look)
	return err
}

// heldRoot returns the hash of the root that the store has under name, or zero. It
// fails if that is another manager's: any publisher can name any group.
func (g *groupMirror) heldRoot(ctx context.Context, name icn.Name) (flic.Hash, error) {
	it, err := record.Latest(ctx, g.store, g.wire, name)
	switch {
	case errors.Is(err, flic.ErrVerify): // mirroring is how damage is repaired
		return flic.Hash{}, nil
	case it == nil:
		return flic.Hash{}, err
	case it.Entry.KeyID != g.manager:
		return flic.Hash{}, fmt.Errorf("the store holds %s from the manager %v, and the root names %v; if the group has changed hands, remove that name", it.Entry.Name, it.Entry.KeyID, g.manager)
	}
	return it.Entry.Root, nil
}

// copyKeys stops at the first copy that cannot be had.
func (g *groupMirror) copyKeys(ctx context.Context, r group.Roster) (members int, err error) {
	var done atomic.Int64
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(copiesAtOnce)
	for _, member := range r.Members {
		if ctx.Err() != nil {
			break
		}
		workers.Go(func() error {
			for _, key := range r.Keys {
				name := seal.MemberName(g.wire, g.name, key, member)
				_, err := g.heldRoot(ctx, name)
				if err == nil {
					err = g.copy(ctx, name, flic.Hash{})
				}
				if errors.Is(err, flic.ErrNotFound) {
					return fail.RenewGroup.For(fail.NotFound("some of their copies are missing or have expired"))
				} else if err != nil {
					return err
				}
			}
			done.Add(1)
			return nil
		})
	}
	err = workers.Wait()
	return int(done.Load()), err
}

package producer

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/seal"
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
	store   *Store
	wire    icn.Wire
	name    icn.Name
	manager flic.Hash
	options consumer.Options
}

// mirrorMembers copies the keys of the members on a group's roster, and returns how
// many members have all of theirs. The roster is stored last, so while the store
// has the newest there is nothing to look for.
func (s *Store) mirrorMembers(ctx context.Context, name string, manager flic.Hash, from consumer.Options) (members int, err error) {
	g := &groupMirror{store: s, manager: manager, options: consumer.Options{
		Via: from.Via, Timeout: from.Timeout, Trust: []keys.Anchor{keys.TrustID(manager)}, MaxSize: maxRoster,
	}}
	if g.wire, g.name, err = icn.ParseName(name); err != nil {
		return 0, err
	}
	rosterName := naming.Roster(g.wire.Profile(), g.name)
	held, err := g.heldRoot(ctx, rosterName)
	if err != nil {
		return 0, err
	}
	r, hash, err := g.readRoster(ctx, rosterName)
	if err != nil || hash == held {
		return len(r.Members), err
	}
	if members, err = g.copyKeys(ctx, r); err != nil {
		return members, err
	}
	o := MirrorOptions{Options: g.options}
	o.RootHash = hash // a later group.Roster may list more than has been copied
	_, err = s.mirror(ctx, g.wire.FormatName(rosterName), o)
	return members, err
}

// heldRoot returns the hash of the root that the store has under name, or zero. It
// fails if that is another manager's: any publisher can name any group.
func (g *groupMirror) heldRoot(ctx context.Context, name icn.Name) (flic.Hash, error) {
	switch it, err := record.Latest(ctx, g.store.store, g.wire, name); {
	case errors.Is(err, flic.ErrVerify): // mirroring is how damage is repaired
		return flic.Hash{}, nil
	case it == nil:
		return flic.Hash{}, err
	case it.Entry.KeyID != g.manager:
		return flic.Hash{}, fmt.Errorf("the store holds %s from the manager %v, and the root names %v; if the group has changed hands, remove that name", it.Entry.Name, it.Entry.KeyID, g.manager)
	default:
		return it.Entry.Root, nil
	}
}

func (g *groupMirror) readRoster(ctx context.Context, name icn.Name) (r group.Roster, root flic.Hash, err error) {
	object, err := consumer.Open(ctx, g.wire.FormatName(name), g.options)
	if errors.Is(err, flic.ErrNotFound) {
		return r, root, fail.RenewGroup.For(fail.NotFound("no source has the list of members"))
	} else if err != nil {
		return r, root, err
	}
	defer object.Close() //nolint:errcheck // it was only read
	var content bytes.Buffer
	if _, err := object.WriteTo(&content); err != nil {
		return r, root, err
	}
	if err := json.Unmarshal(content.Bytes(), &r); err != nil {
		return group.Roster{}, root, fail.Verify("the list of members is malformed: %v", err)
	}
	return r, object.RootHash(), nil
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
					_, err = g.store.mirror(ctx, g.wire.FormatName(name), MirrorOptions{Options: g.options})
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

package producer

import (
	"context"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/root"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// MirrorOptions say where to mirror from, and what to trust.
type MirrorOptions struct {
	consumer.Options
	// Progress, if set, is told how many bytes of the file have been dealt with,
	// and its size, or -1.
	Progress func(done, size int64)
	// FollowWithdrawal lets a root that is older than the store's take the mirror
	// back: the later versions are removed. A stale cache, or anyone who has kept
	// an old root, can then do the same.
	FollowWithdrawal bool
	// Looked, if set, is given every outcome of [Store.Follow], news or not.
	Looked func(*Mirrored, error)
}

// Mirrored is the outcome of [Store.Mirror].
type Mirrored struct {
	Publication
	// Changed is false if the store had that version, or a later one, already.
	Changed bool
	// SourceBehind is set if the sources offered an older version than the store
	// has, and the store kept its own, which Publication then describes.
	SourceBehind bool
	// Withdrawn counts the later versions that FollowWithdrawal removed.
	Withdrawn int
	// Mended counts the versions that were damaged, and have been copied again.
	Mended int
	// Group is the name of the group that the collection is encrypted for, if any.
	// Members counts those of its members whose keys the store has copied.
	Group   string
	Members int
	// PacketsReceived and BytesReceived count what the network carried.
	PacketsReceived, BytesReceived int64

	manager flic.Hash // of Group
}

// Mirror copies the newest version of name into the store, with its signature
// intact, so that readers of the mirror still trust only the publisher. It
// fetches only the packets that the store lacks or holds damaged, and mends older
// versions too while the sources have them. An encrypted collection needs a
// reader's key in o, since its pointers must be followed.
//
// For a group's collection it also copies what the manager has published for each
// member, so the sources must include the manager's store or a mirror of it. If
// that fails, o.Warn is told.
//
// A mirror never goes back to an older version, even one that another key signed,
// unless o says to.
func (s *Store) Mirror(ctx context.Context, name string, o MirrorOptions) (*Mirrored, error) {
	if o.NoManifest {
		return nil, fail.Invalid("only a collection with a manifest can be mirrored")
	}
	m, err := s.mirror(ctx, name, o)
	if err != nil || m.Group == "" {
		return m, err
	}
	if m.Members, err = s.mirrorMembers(ctx, m.Group, m.manager, o.Options); ctx.Err() != nil {
		return nil, context.Cause(ctx)
	} else if err != nil && o.Warn != nil {
		o.Warn(fmt.Errorf("%s: members of %s may not find their keys at this mirror: %w", m.Name, m.Group, err))
	}
	return m, nil
}

// mirror copies one collection.
func (s *Store) mirror(ctx context.Context, name string, o MirrorOptions) (*Mirrored, error) {
	o.Raw = true // packets are copied, whatever they hold
	object, err := consumer.Open(ctx, name, o.Options)
	if err != nil {
		return nil, err
	}
	defer object.Close() //nolint:errcheck // it was only read
	origin := root.Of(object)
	if len(origin.Root.Data.Name) == 0 {
		return nil, fail.Invalid("%s: the root has no name to be served under", name)
	}
	c, err := s.newReplica(ctx, origin.Wire, origin.Root.Packet, 0)
	if err != nil {
		return nil, err
	}
	later, err := s.laterVersions(ctx, c, &origin.Root.Data)
	if err != nil {
		return nil, err
	}
	m := new(Mirrored)
	if len(later) > 0 && !o.FollowWithdrawal && !asksForOneVersion(c, name, &o) {
		m.Publication, m.SourceBehind = *publicationOf(later[0], 0), true
	} else if m, err = s.replicate(ctx, c, origin, o.Progress); err != nil {
		return nil, err
	}
	if len(later) > 0 && o.FollowWithdrawal {
		if err := s.withdraw(ctx, later); err != nil {
			return nil, err
		}
		m.Changed, m.Withdrawn = true, len(later)
	}
	mended, err := s.mendOlder(ctx, c, o.Options)
	if err != nil {
		return nil, err
	}
	m.Mended += mended
	if terms := seal.TermsOf(origin.Wire, &origin.Root.Data); !terms.Manager.IsZero() {
		m.Group, m.manager = terms.Link, terms.Manager
	}
	stats := origin.Stats()
	m.PacketsReceived, m.BytesReceived = stats.PacketsReceived, stats.BytesReceived
	return m, nil
}

// replicate fetches c, unless the store holds it undamaged.
func (s *Store) replicate(ctx context.Context, c *replica, origin *root.Collection, progress func(done, size int64)) (*Mirrored, error) {
	it, err := s.soundCopy(ctx, c)
	if err != nil {
		return nil, err
	} else if it != nil {
		return &Mirrored{Publication: *publicationOf(it, 0)}, nil
	}
	if err := s.copyFrom(ctx, c, origin, progress); err != nil {
		return nil, err
	}
	m := &Mirrored{Publication: *publicationOf(c.Item, c.Writer.Stored()), Changed: true}
	if c.held != nil {
		m.Mended = 1
	}
	return m, nil
}

// copyFrom fetches what the store lacks of c, and commits it.
func (s *Store) copyFrom(ctx context.Context, c *replica, origin *root.Collection, progress func(done, size int64)) (err error) {
	if c.Writer, err = s.store.NewWriter(ctx); err != nil {
		return err
	}
	defer c.Writer.Close() //nolint:errcheck // what it leaves is for gc
	if err := c.fetch(ctx, s.store, origin, progress); err != nil {
		return fmt.Errorf("%s: %w", c.Entry.Name, err)
	}
	return nil
}

func (c *replica) fetch(ctx context.Context, s *store.Store, origin *root.Collection, progress func(done, size int64)) (err error) {
	c.describe(origin.Tree.Root())
	if !origin.Root.KeyID.IsZero() {
		c.Entry.KeyID = origin.Root.KeyID
	}
	var packet []byte
	var done int64
	var isAppend bool
	c.Entry.Size, err = origin.Tree.Walk(ctx, walk.Options{
		Locals: []walk.Local{writerLocal{c.Writer}},
		Visit: func(v *walk.Visit) error {
			if v.Node != nil {
				c.AddPrefixesOf(v.Node)
			} else if done += int64(len(v.Data.Payload)); progress != nil {
				progress(done, origin.Tree.Size())
			}
			if !isAppend && c.isAppendedTo(v) {
				isAppend = true
				if err := c.inheritNewest(ctx, s); err != nil {
					return err
				}
			}
			hash := v.Digest.Key()
			if v.Digest.Type != icn.SHA256 {
				hash = icn.Hash(c.Wire, v.Packet)
			}
			var name icn.Name
			if v.Schema == manifest.Segmented && c.mayName(v.Data.Name, hash) {
				name = v.Data.Name
			}
			packet = appendStored(packet[:0], c.Wire, v.Packet)
			return c.Put(packet, hash, v.Digest.Key(), name)
		},
	})
	if err != nil {
		return err
	}
	c.describePlain(ctx, origin.Tree)
	if err := c.PutKeys(origin.KeyPackets(ctx)); err != nil {
		return err
	}
	return c.commit()
}

// mayName reports whether a packet may be found by its name. A publisher can
// name its packets anything, but must not take over those of others in the store.
func (c *replica) mayName(name icn.Name, hash flic.Hash) bool {
	if name.HasPrefix(c.Name) {
		return true
	}
	other, err := c.Writer.Get(record.NameKey(c.Wire, name))
	return err == nil && (other == nil || icn.Hash(c.Wire, other) == hash)
}

// writerLocal offers a walk the packets that a store has already.
type writerLocal struct{ *store.Writer }

func (w writerLocal) AppendPacket(dst []byte, p *walk.Place) []byte {
	packet, _ := w.Get(p.Digest.Key()) // what cannot be read is fetched
	return append(dst, packet...)
}

package group

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/keys"
)

// A Manager makes and changes groups, and publishes what their members need.
// Any number may work on one Dir at once.
type Manager struct {
	dir     Dir
	id      flic.Hash
	publish Publisher
}

// A Publisher signs and publishes content under a name. The expiry may be zero.
type Publisher func(ctx context.Context, name string, content []byte, expiry time.Time) error

// NewManager returns a manager of the groups in dir. The id is that of the key
// with which publish signs.
func NewManager(dir Dir, id flic.Hash, publish Publisher) *Manager {
	return &Manager{dir: dir, id: id, publish: publish}
}

// Options say how a new group hands out its key. The zero value works.
type Options struct {
	// Wrap is "kem", the default, or "kem-dem".
	Wrap seal.Wrap
	// Lifetime, if set, makes each member's copy expire that long after it is
	// published. [Manager.Renew] must then be called in time.
	Lifetime time.Duration
}

// Check returns the error that [Manager.Create] would find in its arguments, so that
// a caller need not create a store only to be refused.
func (o Options) Check(name string, members []*keys.PublicKey) error {
	_, err := newGroup(name, members, o)
	return err
}

// newGroup returns a group that has no manager yet.
func newGroup(name string, members []*keys.PublicKey, o Options) (_ *Group, err error) {
	g := &Group{Wrap: cmp.Or(o.Wrap, "kem"), Lifetime: o.Lifetime}
	if g.Wrap != "kem" && g.Wrap != "kem-dem" {
		return nil, fail.Invalid("%q is not a way to wrap a group's key for its members; choose kem or kem-dem", g.Wrap)
	}
	if g.Lifetime < 0 {
		return nil, fail.Invalid("the lifetime of the members' copies cannot be negative")
	}
	g.Name, err = canonicalURI(name)
	if err != nil {
		return nil, err
	}
	key, err := keys.Generate(keys.RSA)
	if err != nil {
		return nil, err
	}
	g.Keys = []*keys.PrivateKey{key}
	return g, g.admit(members)
}

// Create makes a group. Its members' keys must be RSA keys.
func (m *Manager) Create(ctx context.Context, name string, members []*keys.PublicKey, o Options) (*Group, error) {
	g, err := newGroup(name, members, o)
	if err != nil {
		return nil, err
	}
	g.Manager = m.id
	unlock, err := m.dir.lock(ctx)
	if err != nil {
		return nil, err
	}
	defer unlock()
	_, err = m.dir.Load(g.Name)
	if err == nil {
		return nil, fail.EditGroup.For(fail.Invalid("group %s exists already", g.Name))
	} else if !errors.Is(err, flic.ErrNotFound) {
		return nil, err
	}
	if err := m.handOut(ctx, g, g.Members, g.Keys); err != nil {
		return nil, err
	}
	return g, m.dir.save(g)
}

// Add gives members every key that the group has had, so they can read all
// that was published for it. For one who is a member, it publishes them again.
func (m *Manager) Add(ctx context.Context, name string, members []*keys.PublicKey) (*Group, error) {
	return m.edit(ctx, name, func(g *Group) error {
		if err := g.admit(members); err != nil {
			return err
		}
		// The group's file comes first, so that nobody can read who is not listed.
		if err := m.dir.save(g); err != nil {
			return err
		}
		return m.handOut(ctx, g, members, g.Keys)
	})
}

// Remove moves the group to a new key, which the given members do not get.
// Publishers need the new [PublicKey], or those members can go on reading.
func (m *Manager) Remove(ctx context.Context, name string, members []flic.Hash) (*Group, error) {
	return m.edit(ctx, name, func(g *Group) error {
		for _, id := range members {
			if !g.hasMember(id) {
				return fail.ListGroup.For(fail.NotFound("%s is not a member of %s", id, g.Name))
			}
		}
		g.Members = slices.DeleteFunc(g.Members, func(m *keys.PublicKey) bool { return slices.Contains(members, m.ID()) })
		key, err := keys.Generate(keys.RSA)
		if err != nil {
			return err
		}
		// The copies come first, so that nothing is encrypted for a key that
		// the members cannot get.
		g.Keys = append(g.Keys, key)
		if err := m.handOut(ctx, g, g.Members, []*keys.PrivateKey{key}); err != nil {
			return err
		}
		return m.dir.save(g)
	})
}

// Renew publishes every member's copies again, each with a whole lifetime.
func (m *Manager) Renew(ctx context.Context, name string) (*Group, error) {
	return m.edit(ctx, name, func(g *Group) error { return m.handOut(ctx, g, g.Members, g.Keys) })
}

// edit calls change on a group that m manages, while no one else can.
func (m *Manager) edit(ctx context.Context, name string, change func(*Group) error) (*Group, error) {
	unlock, err := m.dir.lock(ctx)
	if err != nil {
		return nil, err
	}
	defer unlock()
	g, err := m.dir.Load(name)
	if err != nil {
		return nil, err
	}
	if m.id != g.Manager {
		return nil, fail.GiveManagerKey.For(fail.Invalid("group %s is managed by the key %s, not %s", g.Name, g.Manager, m.id))
	}
	if err := change(g); err != nil {
		return nil, err
	}
	return g, nil
}

// handOut publishes a copy of each key for each of some members. The roster
// comes last, so that a mirror that sees it change finds the copies there.
func (m *Manager) handOut(ctx context.Context, g *Group, members []*keys.PublicKey, private []*keys.PrivateKey) error {
	for _, member := range members {
		if err := member.CheckStrength(); err != nil {
			return fail.EditGroup.For(fmt.Errorf("a member of %s must be removed: %w", g.Name, err))
		}
	}
	for _, member := range members {
		for _, key := range private {
			var expiry time.Time
			if g.Lifetime > 0 {
				expiry = time.Now().Add(g.Lifetime)
			}
			name, content, err := g.copyFor(member, key)
			if err == nil {
				err = m.publish(ctx, name, content, expiry)
			}
			if err != nil {
				return fmt.Errorf("cannot publish the key of %s for %s: %w", g.Name, member.ID(), err)
			}
		}
	}
	return m.publishRoster(ctx, g)
}

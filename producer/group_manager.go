package producer

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
)

// A KeyManager makes and changes groups, and publishes what their members need.
// Any number may work on one Dir at once.
type KeyManager struct {
	// Dir keeps the groups. It must lie outside the store.
	Dir GroupDir
	// Store is where the members' copies are published.
	Store *Store
	// Key signs them. The default is the store's own.
	Key *keys.PrivateKey
}

// GroupOptions say how a new group hands out its key. The zero value works.
type GroupOptions struct {
	// Wrap is "kem", the default, or "kem-dem".
	Wrap string
	// Lifetime, if set, makes each member's copy expire that long after it is
	// published. [KeyManager.Renew] must then be called in time.
	Lifetime time.Duration
}

// Create makes a group. Its members' keys must be RSA keys.
func (m *KeyManager) Create(ctx context.Context, name string, members []*keys.PublicKey, o GroupOptions) (_ *Group, err error) {
	g := &Group{Wrap: cmp.Or(o.Wrap, "kem"), Lifetime: o.Lifetime}
	if g.Wrap != "kem" && g.Wrap != "kem-dem" {
		return nil, fail.Invalid("%q is not a way to wrap a group's key for its members; choose kem or kem-dem", g.Wrap)
	}
	if g.Lifetime < 0 {
		return nil, fail.Invalid("the lifetime of the members' copies cannot be negative")
	}
	if g.Name, err = canonicalURI(name); err != nil {
		return nil, err
	}
	unlock, err := m.lock(ctx)
	if err != nil {
		return nil, err
	}
	defer unlock()
	if _, err := m.Dir.Load(g.Name); err == nil {
		return nil, fail.EditGroup.For(fmt.Errorf("group %s exists already", g.Name))
	} else if !errors.Is(err, flic.ErrNotFound) {
		return nil, err
	}
	if g.Manager, err = m.id(ctx); err != nil {
		return nil, err
	}
	key, err := keys.Generate(keys.RSA)
	if err != nil {
		return nil, err
	}
	g.Keys = []*keys.PrivateKey{key}
	if err := g.admit(members); err != nil {
		return nil, err
	}
	if err := m.handOut(ctx, g, g.Members, g.Keys); err != nil {
		return nil, err
	}
	return g, m.Dir.save(g)
}

// Add gives members every key that the group has had, so they can read all
// that was published for it. For one who is a member, it publishes them again.
func (m *KeyManager) Add(ctx context.Context, name string, members []*keys.PublicKey) (*Group, error) {
	return m.edit(ctx, name, func(g *Group) error {
		if err := g.admit(members); err != nil {
			return err
		}
		// The group's file comes first, so that nobody can read who is not listed.
		if err := m.Dir.save(g); err != nil {
			return err
		}
		return m.handOut(ctx, g, members, g.Keys)
	})
}

// Remove moves the group to a new key, which the given members do not get.
// Publishers need the new [GroupKey], or those members can go on reading.
func (m *KeyManager) Remove(ctx context.Context, name string, members []flic.Hash) (*Group, error) {
	return m.edit(ctx, name, func(g *Group) error {
		for _, id := range members {
			if g.member(id) < 0 {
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
		return m.Dir.save(g)
	})
}

// Renew publishes every member's copies again, each with a whole lifetime.
func (m *KeyManager) Renew(ctx context.Context, name string) (*Group, error) {
	return m.edit(ctx, name, func(g *Group) error { return m.handOut(ctx, g, g.Members, g.Keys) })
}

func (m *KeyManager) lock(ctx context.Context) (unlock func(), err error) {
	if err := m.Dir.checkOutside(m.Store.location); err != nil {
		return nil, err
	}
	return m.Dir.lock(ctx)
}

// edit calls change on a group that m manages, while no one else can.
func (m *KeyManager) edit(ctx context.Context, name string, change func(*Group) error) (*Group, error) {
	unlock, err := m.lock(ctx)
	if err != nil {
		return nil, err
	}
	defer unlock()
	g, err := m.Dir.Load(name)
	if err != nil {
		return nil, err
	}
	id, err := m.id(ctx)
	if err != nil {
		return nil, err
	}
	if id != g.Manager {
		return nil, fail.GiveManagerKey.For(fail.Invalid("group %s is managed by the key %s, not %s", g.Name, g.Manager, id))
	}
	if err := change(g); err != nil {
		return nil, err
	}
	return g, nil
}

// id returns the id of the key that m signs with.
func (m *KeyManager) id(ctx context.Context) (flic.Hash, error) {
	if m.Key == nil {
		key, err := m.Store.PublicKey(ctx)
		if err != nil {
			return flic.Hash{}, err
		}
		return key.ID(), nil
	}
	if m.Key.Type() == keys.HMAC {
		return flic.Hash{}, fail.GiveManagerKey.For(fail.Invalid("members cannot check an HMAC"))
	}
	return m.Key.Public().ID(), nil
}

// handOut publishes a copy of each key for each of some members. The roster
// comes last, so that a mirror that sees it change finds the copies there.
func (m *KeyManager) handOut(ctx context.Context, g *Group, members []*keys.PublicKey, private []*keys.PrivateKey) error {
	for _, member := range members {
		for _, key := range private {
			o := Options{Key: m.Key}
			if g.Lifetime > 0 {
				o.Expiry = time.Now().Add(g.Lifetime)
			}
			name, content, err := g.copyFor(member, key)
			if err == nil {
				_, err = m.Store.Publish(ctx, name, bytes.NewReader(content), o)
			}
			if err != nil {
				return fmt.Errorf("cannot publish the key of %s for %s: %w", g.Name, member.ID(), err)
			}
		}
	}
	return m.publishRoster(ctx, g)
}

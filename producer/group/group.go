// Package group keeps the groups that publications can be encrypted for.
//
// A group is an RSA key pair. Its manager publishes the private key once for
// each member, wrapped under that member's own key. Removing a member gives
// the group a new key, which that member never gets.
package group

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// A Group is the manager's record of one group.
type Group struct {
	// Name is the canonical URI under which the members' copies are published.
	Name string
	// Wrap is how those copies are wrapped: kem or kem-dem.
	Wrap string
	// Manager is the id of the key that signs them.
	Manager flic.Hash
	// Keys holds every key that the group has had, oldest first.
	Keys    []*keys.PrivateKey
	Members []*keys.PublicKey
}

// Key returns the key that new publications are encrypted for.
func (g *Group) Key() *keys.PublicKey { return g.Keys[len(g.Keys)-1].Public() }

// EncryptFor sets o to encrypt the publication of name for the group.
func (g *Group) EncryptFor(name string, o *producer.Options) error {
	own, _, err := icn.ParseName(g.Name)
	if err != nil {
		return err
	}
	w, _, err := icn.ParseName(name)
	if err != nil {
		return err
	}
	if w != own {
		return fail.Invalid("%s cannot refer to the group %s, which is on the other wire; create a group with a name that begins %s:/", name, g.Name, w.Profile().Scheme)
	}
	e := &o.Encryption
	e.Recipient, e.Group, e.Manager, e.Wrap = g.Key(), g.Name, g.Manager, cmp.Or(e.Wrap, g.Wrap)
	return nil
}

func (g *Group) member(id flic.Hash) int {
	return slices.IndexFunc(g.Members, func(m *keys.PublicKey) bool { return m.ID() == id })
}

// admit lists new members, once it is sure that a key can be wrapped for each.
func (g *Group) admit(members []*keys.PublicKey) error {
	for _, m := range members {
		if _, _, err := g.copyFor(m, g.Keys[0]); err != nil {
			return err
		}
		if g.member(m.ID()) < 0 {
			g.Members = append(g.Members, m)
		}
	}
	return nil
}

// copyFor returns a member's copy of a key, and the name to publish it under.
func (g *Group) copyFor(member *keys.PublicKey, key *keys.PrivateKey) (name string, content []byte, err error) {
	w, prefix, err := icn.ParseName(g.Name)
	if err != nil {
		return "", nil, err
	}
	content, err = seal.WrapGroupKey(w, key, member, g.Wrap)
	return w.FormatName(seal.MemberName(w, prefix, key.Public().ID(), member.ID())), content, err
}

// An Editor changes groups, and publishes what their members need.
type Editor struct {
	Dir   Dir
	Store *producer.Store
	// Key is the manager's. Nil means the store's own.
	Key *keys.PrivateKey
}

// Create makes a group.
func (e *Editor) Create(ctx context.Context, name, wrap string, members []*keys.PublicKey) (*Group, error) {
	name, err := canonical(name)
	if err != nil {
		return nil, err
	}
	unlock, err := e.Dir.lock(ctx)
	if err != nil {
		return nil, err
	}
	defer unlock()
	if _, err := e.Dir.Load(name); err == nil {
		return nil, fail.EditGroup.For(fmt.Errorf("group %s exists already", name))
	} else if !errors.Is(err, flic.ErrNotFound) {
		return nil, err
	}
	key, err := keys.Generate(keys.RSA)
	if err != nil {
		return nil, err
	}
	g := &Group{Name: name, Wrap: wrap, Keys: []*keys.PrivateKey{key}}
	if g.Manager, err = e.manager(ctx); err != nil {
		return nil, err
	}
	if err := g.admit(members); err != nil {
		return nil, err
	}
	if err := e.publish(ctx, g, g.Members, g.Keys); err != nil {
		return nil, err
	}
	return g, e.Dir.save(g)
}

// Add gives members every key that the group has had, so they can read all
// that was published for it. For one who is a member, it publishes them again.
func (e *Editor) Add(ctx context.Context, name string, members []*keys.PublicKey) (*Group, error) {
	return e.edit(ctx, name, func(g *Group) error {
		if err := g.admit(members); err != nil {
			return err
		}
		// The record comes first, so that nobody can read who is not listed.
		if err := e.Dir.save(g); err != nil {
			return err
		}
		return e.publish(ctx, g, members, g.Keys)
	})
}

// Remove moves the group to a new key, which the given members do not get.
func (e *Editor) Remove(ctx context.Context, name string, members []flic.Hash) (*Group, error) {
	return e.edit(ctx, name, func(g *Group) error {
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
		if err := e.publish(ctx, g, g.Members, []*keys.PrivateKey{key}); err != nil {
			return err
		}
		g.Keys = append(g.Keys, key)
		return e.Dir.save(g)
	})
}

// edit calls change on a group that e manages, while no one else can.
func (e *Editor) edit(ctx context.Context, name string, change func(*Group) error) (*Group, error) {
	unlock, err := e.Dir.lock(ctx)
	if err != nil {
		return nil, err
	}
	defer unlock()
	g, err := e.Dir.Load(name)
	if err != nil {
		return nil, err
	}
	manager, err := e.manager(ctx)
	if err != nil {
		return nil, err
	}
	if manager != g.Manager {
		return nil, fail.GiveManagerKey.For(fail.Invalid("group %s is managed by the key %s, not %s", g.Name, g.Manager, manager))
	}
	return g, change(g)
}

func (e *Editor) manager(ctx context.Context) (flic.Hash, error) {
	if e.Key == nil {
		key, err := e.Store.PublicKey(ctx)
		if err != nil {
			return flic.Hash{}, err
		}
		return key.ID(), nil
	}
	if e.Key.Type() == keys.HMAC {
		return flic.Hash{}, fail.GiveManagerKey.For(fail.Invalid("members cannot check an HMAC"))
	}
	return e.Key.Public().ID(), nil
}

func (e *Editor) publish(ctx context.Context, g *Group, members []*keys.PublicKey, private []*keys.PrivateKey) error {
	for _, member := range members {
		for _, key := range private {
			name, content, err := g.copyFor(member, key)
			if err == nil {
				_, err = e.Store.Publish(ctx, name, bytes.NewReader(content), producer.Options{Key: e.Key})
			}
			if err != nil {
				return fmt.Errorf("cannot publish the key of %s for %s: %w", g.Name, member.ID(), err)
			}
		}
	}
	return nil
}

func canonical(uri string) (string, error) {
	w, name, err := icn.ParseName(uri)
	if err != nil {
		return "", err
	}
	return w.FormatName(name), nil
}

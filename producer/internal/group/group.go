// Package group keeps groups of readers, and hands out their keys.
//
// A group has an RSA key pair. Its [Manager] publishes a copy of the private key
// for each member, wrapped under that member's own key, and then a [Roster] of
// those copies. Removing a member gives the group a new key, which that member
// never gets.
package group

import (
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/keys"
)

// A Group is a set of readers that publications can be encrypted for, as its
// manager knows it.
type Group struct {
	// Name is the canonical URI under which the members' copies are published.
	Name string
	// Wrap is how those copies are wrapped: "kem" or "kem-dem".
	Wrap seal.Wrap
	// Manager is the id of the key that signs them.
	Manager flic.Hash
	// Lifetime, unless it is zero, is how long each copy is served for.
	Lifetime time.Duration
	// Keys holds every key that the group has had, oldest first.
	Keys    []*keys.PrivateKey
	Members []*keys.PublicKey
}

// Public returns what a publisher needs to encrypt for the group as it is now.
func (g *Group) Public() *PublicKey {
	return &PublicKey{Name: g.Name, Wrap: g.Wrap, Manager: g.Manager, Key: g.Keys[len(g.Keys)-1].Public()}
}

func (g *Group) hasMember(id flic.Hash) bool {
	return slices.ContainsFunc(g.Members, func(m *keys.PublicKey) bool { return m.ID() == id })
}

// admit lists new members, once it is sure that a key can be wrapped for each.
func (g *Group) admit(members []*keys.PublicKey) error {
	for _, m := range members {
		if _, _, err := g.copyFor(m, g.Keys[0]); err != nil {
			return err
		}
		if !g.hasMember(m.ID()) {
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

func canonicalURI(uri string) (string, error) {
	w, name, err := icn.ParseName(uri)
	if err != nil {
		return "", err
	}
	return w.FormatName(name), nil
}

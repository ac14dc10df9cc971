package producer

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/smallfile"
	"github.com/flic-icn/flic/internal/base/textfile"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/keys"
)

// A Group is a set of readers that publications can be encrypted for, as its
// manager knows it.
//
// A group has an RSA key pair. Its [KeyManager] publishes a copy of the private
// key for each member, wrapped under that member's own key. Removing a member
// gives the group a new key, which that member never gets.
type Group struct {
	// Name is the canonical URI under which the members' copies are published.
	Name string
	// Wrap is how those copies are wrapped: "kem" or "kem-dem".
	Wrap string
	// Manager is the id of the key that signs them.
	Manager flic.Hash
	// Lifetime, unless it is zero, is how long each copy is served for.
	Lifetime time.Duration
	// Keys holds every key that the group has had, oldest first.
	Keys    []*keys.PrivateKey
	Members []*keys.PublicKey
}

// Public returns what a publisher needs to encrypt for the group as it is now.
func (g *Group) Public() *GroupKey {
	return &GroupKey{Name: g.Name, Wrap: g.Wrap, Manager: g.Manager, Key: g.Keys[len(g.Keys)-1].Public()}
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

// A GroupKey is the public part of a [Group]. Whoever holds it can publish for
// the group, and can read nothing.
type GroupKey struct {
	Name, Wrap string
	Manager    flic.Hash
	Key        *keys.PublicKey
}

// Apply sets e to encrypt for the group, and leaves its other choices alone.
func (k *GroupKey) Apply(e *Encryption) {
	e.Recipient, e.Group, e.Manager = k.Key, k.Name, k.Manager
	if e.Wrap == "" {
		e.Wrap = k.Wrap
	}
}

// A groupKeyFile is a GroupKey as it is handed over.
type groupKeyFile struct {
	Name    string    `json:"name"`
	Wrap    string    `json:"wrap"`
	Manager flic.Hash `json:"manager"`
	Key     string    `json:"public_key"` // in PEM
}

// Marshal returns the JSON that [ParseGroupKey] reads.
func (k *GroupKey) Marshal() []byte {
	data, _ := json.MarshalIndent(groupKeyFile{k.Name, k.Wrap, k.Manager, string(k.Key.MarshalPEM())}, "", "\t") // strings cannot fail
	return append(data, '\n')
}

// maxGroupKeyFile is more than any group's key takes.
const maxGroupKeyFile = 1 << 20

// LoadGroupKey is [ParseGroupKey] for a file.
func LoadGroupKey(path string) (*GroupKey, error) {
	data, err := smallfile.Read(path, maxGroupKeyFile)
	if err != nil {
		return nil, err
	}
	key, err := ParseGroupKey(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return key, nil
}

// ParseGroupKey reads what [GroupKey.Marshal] wrote.
func ParseGroupKey(data []byte) (*GroupKey, error) {
	// The decoders' own errors are left out, since data may be some secret by mistake.
	refusal := fail.Invalid("not a group's key, which is JSON with a name, a manager and a public_key; ask the group's manager to export it")
	var f groupKeyFile
	if text, err := textfile.Decode(data); err != nil || json.Unmarshal(text, &f) != nil || f.Name == "" || f.Manager.IsZero() {
		return nil, refusal
	}
	key, err := keys.ParsePublic([]byte(f.Key))
	if err != nil || key.Type() != keys.RSA {
		return nil, refusal
	}
	name, err := canonicalURI(f.Name)
	if err != nil {
		return nil, err
	}
	return &GroupKey{Name: name, Wrap: f.Wrap, Manager: f.Manager, Key: key}, nil
}

func canonicalURI(uri string) (string, error) {
	w, name, err := icn.ParseName(uri)
	if err != nil {
		return "", err
	}
	return w.FormatName(name), nil
}

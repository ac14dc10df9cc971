package producer

import (
	"bytes"
	"cmp"
	"context"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/group"
)

// A Group is a set of readers that publications can be encrypted for, as its
// manager knows it. Its Public method returns its [GroupKey].
//
// A group has an RSA key pair. Its [KeyManager] publishes a copy of the private
// key for each member, wrapped under that member's own key. Removing a member
// gives the group a new key, which that member never gets.
type Group = group.Group

// GroupOptions say how a new group hands out its key. The zero value works.
type GroupOptions = group.Options

// A GroupDir is the path of a folder of groups, which has the methods Load and List.
// It holds their private keys, so it belongs outside any store.
type GroupDir = group.Dir

// A GroupKey is the public part of a [Group]. Whoever holds it can publish for
// the group, and can read nothing. Its Marshal method makes a file to hand over.
type GroupKey = group.PublicKey

// LoadGroupKey reads a file that holds a marshalled [GroupKey].
func LoadGroupKey(path string) (*GroupKey, error) { return group.LoadPublicKey(path) }

// SetGroup makes e encrypt for a group, and leaves its other choices alone.
func (e *Encryption) SetGroup(k *GroupKey) {
	e.Recipients, e.Group, e.Manager = []*keys.PublicKey{k.Key}, k.Name, k.Manager
	e.Wrap = cmp.Or(e.Wrap, k.Wrap)
}

// A KeyManager makes and changes groups, and publishes what their members need.
// Any number may work on one folder at once.
type KeyManager = group.Manager

// KeyManager returns the manager of the groups in dir, which must lie outside the
// store. It publishes the members' copies in the store, and signs them with key or,
// if that is nil, with the default signing key.
func (s *Store) KeyManager(ctx context.Context, dir GroupDir, key *keys.PrivateKey) (*KeyManager, error) {
	if err := dir.CheckOutside(s.location); err != nil {
		return nil, err
	}
	id, err := s.managerID(ctx, key)
	if err != nil {
		return nil, err
	}
	publish := func(ctx context.Context, name string, content []byte, expiry time.Time) error {
		_, err := s.Publish(ctx, name, bytes.NewReader(content), Options{Key: key, Expiry: expiry})
		return err
	}
	return group.NewManager(dir, id, publish), nil
}

func (s *Store) managerID(ctx context.Context, key *keys.PrivateKey) (flic.Hash, error) {
	switch {
	case key == nil:
		public, err := s.PublicKey(ctx)
		if err != nil {
			return flic.Hash{}, err
		}
		return public.ID(), nil
	case key.Type() == keys.HMAC:
		return flic.Hash{}, fail.GiveManagerKey.For(fail.Invalid("members cannot check an HMAC"))
	}
	return key.Public().ID(), nil
}

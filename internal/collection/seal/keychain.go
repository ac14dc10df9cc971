package seal

import (
	"context"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
)

// These methods make an Opener a lock.Keychain, so that a collection's data is
// opened with the keys that its manifests would be, within the same scopes.

// Secrets returns the keyring's keys of a number, or says why there are none to use.
func (o *Opener) Secrets(number uint64) (secrets []*keys.Secret, _ error) {
	why := "the keyring has no key of that number"
	if len(o.keys.Keyring) == 0 {
		why = "there is no keyring"
	}
	for _, k := range o.ring[number] {
		if k.unusable != nil {
			why = "the keyring's key of that number " + k.unusable.Error()
			continue
		}
		secrets = append(secrets, k.secret)
	}
	if secrets == nil {
		return nil, fail.GiveKeyring.For(fail.Decrypt("is encrypted under key number %d, and %s", number, why))
	}
	return secrets, nil
}

// PrivateKey returns the identity that has an id, or the key that a manifest's KeyLink
// has led to, or nil.
func (o *Opener) PrivateKey(id flic.Hash) (_ *keys.PrivateKey, unusable error) {
	if key, ok := o.linked.Get(id); ok {
		return key, nil
	}
	for _, identity := range o.keys.Identities {
		if identity.Public().ID() != id {
			continue
		}
		err := o.checkScope(identity)
		if err == nil {
			return identity, nil
		}
		unusable = fail.Decrypt("is encrypted for key %s, which %v", id, err)
	}
	return nil, unusable
}

// GroupKey fetches the private key of a group, as the first identity that is a member.
func (o *Opener) GroupKey(ctx context.Context, id flic.Hash, group string, manager flic.Hash) (*keys.PrivateKey, error) {
	name, err := o.wire.ParseName(group)
	if err != nil {
		return nil, fail.Verify("is encrypted for a group whose name is malformed: %v", err)
	}
	if o.keys.Fetch == nil {
		return nil, nil
	}
	return o.membersCopy(ctx, &security{recipient: icn.DigestOf(id), link: icn.Link{Name: name, KeyID: manager[:]}}, manager)
}

package producer

import (
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/keys"
)

// Encryption says who can read the manifests. At most one of Secret,
// FromKeyring and Recipient is set; with none they are in the clear.
type Encryption struct {
	// Secret is a preshared key, from which each publication's own is derived.
	Secret *keys.Secret
	// FromKeyring takes the preshared key from Options.Keyring: the first that
	// suits the name, the signer and the cipher, and that has the number
	// KeyNumber if that is set.
	FromKeyring bool
	KeyNumber   *uint64
	// Recipient is the RSA key of a reader, or of a group.
	Recipient *keys.PublicKey
	// Wrap is "oaep", "kem" or "kem-dem". The default is oaep, or kem for a group.
	Wrap string
	// Cipher is "aes128-gcm", "aes256-gcm", "aes128-ccm" or "aes256-ccm". The
	// default is GCM, with 256 bits unless Secret has 128.
	Cipher string
	// Hash is "sha256", the default, "sha384" or "sha512", for deriving and
	// wrapping keys.
	Hash string
	// NameLabel derives a key for each manifest from its name, which needs
	// segmented manifest naming.
	NameLabel bool
	// KeyLink is a name at which the recipient's private key can be had.
	KeyLink string
	// Group is the name under which members find the group's private key, signed
	// by the key whose id is Manager. [Encryption.SetGroup] sets these and Recipient.
	Group   string
	Manager flic.Hash
}

// sealOptions reads the names in e, and chooses its secret.
func (v *version) sealOptions(e Encryption) (o seal.Options, err error) {
	o = seal.Options{Secret: e.Secret, Recipient: e.Recipient, Wrap: e.Wrap, Cipher: e.Cipher, Hash: e.Hash, NameLabel: e.NameLabel}
	if e.FromKeyring || e.KeyNumber != nil {
		if o.Secret, err = v.chooseSecret(e); err != nil {
			return o, err
		}
	}
	if e.KeyLink != "" {
		if o.KeyLink, err = v.Wire.ParseName(e.KeyLink); err != nil {
			return o, err
		}
	}
	if e.Group != "" {
		scheme := v.Wire.Profile().Scheme
		if w, _, err := icn.ParseName(e.Group); err == nil && w.Profile().Scheme != scheme {
			return o, fail.Invalid("%s cannot refer to the group %s, which is on the other wire; create a group with a name that begins %s:/", v.Entry.Name, e.Group, scheme)
		}
		o.Group = &seal.Group{Manager: e.Manager}
		o.Group.Name, err = v.Wire.ParseName(e.Group)
	}
	return o, err
}

func (v *version) chooseSecret(e Encryption) (*keys.Secret, error) {
	if e.Secret != nil {
		return nil, fail.Invalid("a secret is given, so none can be chosen from the keyring")
	}
	ring := v.options.Keyring
	if e.KeyNumber != nil {
		if ring = slices.DeleteFunc(slices.Clone(ring), func(s keys.Secret) bool { return s.Number != *e.KeyNumber }); len(ring) == 0 {
			return nil, fail.GiveKeyring.For(fail.Invalid("the keyring has no key number %d", *e.KeyNumber))
		}
	}
	return seal.ChooseSecret(v.Wire, ring, v.signer.KeyID(), v.Name, e.Cipher)
}

// newSealer returns nil if nothing is to be encrypted.
func (v *version) newSealer(e Encryption) (*seal.Sealer, error) {
	if e == (Encryption{}) {
		return nil, nil
	}
	o, err := v.sealOptions(e)
	if err != nil {
		return nil, err
	}
	return seal.NewSealer(v.Wire, o)
}

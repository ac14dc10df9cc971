package seal

import (
	"errors"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
)

// ChooseSecret returns the key to publish name with: the first of the ring that
// readers will accept for a root of that name from that publisher, and that
// suits the cipher, if one is given.
func ChooseSecret(w icn.Wire, ring keys.Keyring, publisher flic.Hash, name icn.Name, cipher string) (*keys.Secret, error) {
	last := fail.MakeKeyring.For(fail.Invalid("the keyring holds no key"))
	for i := range ring {
		s := &ring[i]
		if err := checkScope(w, s.Scope, publisher, name); err != nil {
			last = fail.Invalid("no key of the keyring is for %s: key number %d %v", w.FormatName(name), s.Number, err)
			continue
		}
		_, last = (&Options{Secret: s, Cipher: cipher}).mode()
		if last == nil {
			return s, nil
		}
	}
	return nil, last
}

// checkScope says why a key of scope s is not for a root of the given signer and name.
func checkScope(w icn.Wire, s keys.Scope, publisher flic.Hash, name icn.Name) error {
	switch {
	case s.Publisher.IsZero(), s.Publisher == publisher:
	case publisher.IsZero():
		return fmt.Errorf("is only for roots signed by %s, which this one is not shown to be, as no key was trusted", s.Publisher)
	default:
		return fmt.Errorf("is only for roots signed by %s, not by %s", s.Publisher, publisher)
	}
	if s.Prefix == "" {
		return nil
	}
	wire, prefix, err := icn.ParseName(s.Prefix)
	if err != nil {
		return errors.New("has a prefix that is not a name")
	}
	if wire.Profile().Scheme != w.Profile().Scheme || !name.HasPrefix(prefix) {
		return fmt.Errorf("is only for roots under %s", wire.FormatName(prefix))
	}
	return nil
}

// A ringKey is a key of the keyring, as it stands to one collection.
type ringKey struct {
	secret   *keys.Secret
	key      *contentKey
	unusable error // reads on from "key number N"
}

// indexRing files the keys by number, in their order.
func indexRing(w icn.Wire, k *Keys) map[uint64][]ringKey {
	ring := make(map[uint64][]ringKey)
	for _, s := range k.Keyring {
		unusable := checkScope(w, s.Scope, k.Publisher, k.Name)
		if checkSecret(&s) != nil {
			unusable = errors.New("has a key or a salt of the wrong length")
		}
		ring[s.Number] = append(ring[s.Number], ringKey{&s, secretKey(&s), unusable})
	}
	return ring
}

// check says why k cannot open a manifest of the given mode and nonce.
func (k *ringKey) check(m mode, nonce []byte) error {
	switch {
	case k.unusable != nil:
		return k.unusable
	case len(k.key.key) != m.keySize():
		return fmt.Errorf("has %d bits, and %s needs %d", 8*len(k.key.key), m, 8*m.keySize())
	case len(nonce) < ivSize && len(k.key.salt) == 0:
		return errors.New("lacks its salt")
	}
	return nil
}

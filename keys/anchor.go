package keys

import "github.com/flic-icn/flic"

// An Anchor is something that a consumer trusts to sign. The zero Anchor
// trusts nothing.
type Anchor struct {
	id          flic.Hash
	key         *PublicKey
	certificate *Certificate
}

// TrustKey trusts key to sign any name.
func TrustKey(key *PublicKey) Anchor { return Anchor{id: key.id, key: key} }

// TrustID trusts the key with the given id to sign any name. The key itself
// comes from the publisher, and is checked against the id.
func TrustID(id flic.Hash) Anchor { return Anchor{id: id} }

// TrustCertificate trusts c's key, and on NDN the keys that it certifies
// directly or through others. Each may sign only under its own identity, and
// only while its certificate is valid.
func TrustCertificate(c *Certificate) Anchor { return Anchor{c.key.id, c.key, c} }

// ID returns the id of the trusted key.
func (a Anchor) ID() flic.Hash { return a.id }

// Key returns the trusted key, or nil if only its id is known.
func (a Anchor) Key() *PublicKey { return a.key }

// Certificate returns the trusted certificate, or nil if a is not one.
func (a Anchor) Certificate() *Certificate { return a.certificate }

package keys

import (
	"bytes"
	"crypto"
	"crypto/ecdh"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"fmt"

	"filippo.io/age"
	"github.com/decred/dcrd/dcrec/secp256k1/v4"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
)

const (
	// RSA keys of these sizes are read. The upper limit bounds what a key from the
	// network can make us compute.
	minRSABits, maxRSABits = 1024, 16384
	// strongRSABits is the least with which anything new is signed or encrypted.
	strongRSABits = 2048
)

// A PublicKey verifies signatures. An RSA, Ed25519 or age key can be the recipient of
// an encrypted collection. It is safe for concurrent use.
type PublicKey struct {
	typ     Type
	id      flic.Hash
	der     []byte
	rsaBits int           // 0 for a key of another type
	age     age.Recipient // nil for a key of another type
	verify  func(message, sig []byte) bool
}

func newPublic(key any) (*PublicKey, error) {
	k := new(PublicKey)
	switch key := key.(type) {
	case *rsa.PublicKey:
		bits := key.N.BitLen()
		if bits < minRSABits || bits > maxRSABits {
			return nil, fail.Invalid("the RSA key has %d bits; use one of %d to %d", bits, minRSABits, maxRSABits)
		}
		if key.N.Bit(0) == 0 || key.E < 3 || key.E%2 == 0 {
			return nil, fail.Invalid("the RSA key is damaged")
		}
		k.typ, k.rsaBits = RSA, key.N.BitLen()
		k.verify = func(message, sig []byte) bool {
			return rsa.VerifyPKCS1v15(key, crypto.SHA256, digest(message), sig) == nil
		}
	case *ecdsa.PublicKey:
		switch key.Curve {
		case elliptic.P256():
			k.typ = P256
		case elliptic.P384():
			k.typ = P384
		default:
			return nil, unsupported(key)
		}
		k.verify = func(message, sig []byte) bool { return ecdsa.VerifyASN1(key, digest(message), sig) }
	case ed25519.PublicKey:
		k.typ = Ed25519
		k.verify = func(message, sig []byte) bool { return ed25519.Verify(key, message, sig) }
	case *secp256k1.PublicKey:
		return newSecp256k1Public(key)
	default:
		return nil, unsupported(key)
	}
	var err error
	k.der, err = x509.MarshalPKIXPublicKey(key)
	if err != nil {
		return nil, fail.Invalid("the %s key is damaged", k.typ)
	}
	k.id = sha256.Sum256(k.der)
	return k, nil
}

func unsupported(key any) error {
	kind := "a key of this type"
	switch key := key.(type) {
	case *ecdsa.PublicKey:
		kind = "a key on curve " + key.Params().Name
	case *ecdh.PublicKey, *ecdh.PrivateKey:
		kind = "an X25519 key"
	}
	return fail.Invalid("%s cannot be used; use RSA, P-256, P-384, secp256k1 or Ed25519", kind)
}

// Type returns the kind of key.
func (k *PublicKey) Type() Type { return k.typ }

// ID returns the SHA-256 of [PublicKey.DER], or for an HMAC secret a hash that
// does not give it away. That of an age key is the SHA-256 of its text.
func (k *PublicKey) ID() flic.Hash { return k.id }

// CheckStrength returns an error, which matches [flic.ErrInvalid], for an RSA key of
// under 2048 bits. Such a key verifies and opens what was made with it, but signs
// nothing new, and nothing new is encrypted for it.
func (k *PublicKey) CheckStrength() error {
	if k.typ == RSA && k.rsaBits < strongRSABits {
		return fail.MakeRSAKey.For(fail.Invalid("the RSA key %s has only %d bits, and what is new needs a key of at least %d", k.id, k.rsaBits, strongRSABits))
	}
	return nil
}

// Verify reports whether sig is the key's signature of message.
func (k *PublicKey) Verify(message, sig []byte) bool { return k.verify(message, sig) }

// DER returns the key as a SubjectPublicKeyInfo, with a named curve and an
// uncompressed point. It returns nil for an HMAC secret or an age key.
func (k *PublicKey) DER() []byte { return bytes.Clone(k.der) }

// MarshalPEM returns [PublicKey.DER] as a PEM block, or nil if that is nil.
func (k *PublicKey) MarshalPEM() []byte {
	if k.der == nil {
		return nil
	}
	return asPEM("PUBLIC KEY", k.der)()
}

// String gives the key's type and id.
func (k *PublicKey) String() string { return fmt.Sprintf("%s key %s", k.typ, k.id) }

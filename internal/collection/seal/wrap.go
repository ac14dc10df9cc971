package seal

import (
	"crypto/hkdf"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"slices"

	"filippo.io/bigmod"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
)

// rsaPublic returns a key that something new may be encrypted for.
func rsaPublic(key *keys.PublicKey, role string) (*rsa.PublicKey, error) {
	parsed, _ := x509.ParsePKIXPublicKey(key.DER())
	if public, ok := parsed.(*rsa.PublicKey); ok {
		return public, key.CheckStrength()
	}
	return nil, fail.MakeRSAKey.For(fail.Invalid("%s must have an RSA key, not one of type %s", role, key.Type()))
}

func pkcs8(key *keys.PrivateKey) []byte {
	block, _ := pem.Decode(key.MarshalPEM())
	return block.Bytes
}

func rsaPrivate(key *keys.PrivateKey) (*rsa.PrivateKey, error) {
	if key.Type() != keys.RSA {
		return nil, errors.New("it is not an RSA key")
	}
	parsed, err := x509.ParsePKCS8PrivateKey(pkcs8(key))
	private, _ := parsed.(*rsa.PrivateKey)
	return private, err
}

// wrap makes a fresh key for s, and files it there under the recipient's.
func (c *codec) wrap(s *security, recipient *rsa.PublicKey) (k *contentKey, err error) {
	k = new(contentKey)
	var wrapped []byte
	if s.scheme == kem {
		k.key, wrapped, err = encapsulate(recipient, s.hash, "CEK", s.mode.keySize())
	} else {
		k.key = random(s.mode.keySize())
		if s.scheme.numbered() {
			k.salt = random(saltSize)
		}
		wrapped, err = rsa.EncryptOAEP(s.hash.new(), rand.Reader, recipient, slices.Concat(k.salt, k.key), s.label())
	}
	s.record[wrappedKey] = c.element(wrappedKey, wrapped)
	return k, err
}

func (c *codec) unwrap(s *security, recipient *rsa.PrivateKey) (*contentKey, error) {
	wrapped := c.value(s.record[wrappedKey])
	if s.scheme == kem {
		key, err := decapsulate(recipient, s.hash, "CEK", s.mode.keySize(), wrapped)
		return &contentKey{key: key}, err
	}
	b, err := rsa.DecryptOAEP(s.hash.new(), nil, recipient, wrapped, s.label())
	salt := 0
	if s.scheme.numbered() {
		salt = saltSize
	}
	if err != nil || len(b) != salt+s.mode.keySize() {
		return nil, rsa.ErrDecryption
	}
	return &contentKey{salt: b[:salt], key: b[salt:]}, nil
}

// label returns the OAEP label, which binds a wrapped key to its context.
func (s *security) label() []byte {
	r := &s.record
	prefix, kdf, link := "FLIC RSA-OAEP", r[kdfData], r[keyLink]
	if s.scheme == kemDEM {
		prefix = "FLIC RSA-KEM-DEM"
	}
	if s.bare {
		kdf, link = r[kdfInfo], nil
	}
	return slices.Concat([]byte(prefix), r[keyNum], r[aeadMode], kdf, r[keyID], r[hashAlg], link)
}

// encapsulate is RSA-KEM (RFC 5990 §A.2) with HKDF: the key comes from a random
// z below the modulus, and the ciphertext is z^e.
func encapsulate(public *rsa.PublicKey, h hashFunc, info string, size int) (key, ciphertext []byte, err error) {
	n, err := bigmod.NewModulus(public.N.Bytes())
	if err != nil {
		return nil, nil, err
	}
	for {
		secret := random(n.Size())
		secret[0] >>= 8*n.Size() - n.BitLen()
		z, err := bigmod.NewNat().SetBytes(secret, n)
		if err != nil || z.IsMinusOne(n) == 1 {
			continue
		}
		key, err = hkdf.Key(h.new, secret, nil, info, size)
		// The time depends on the exponent alone, which is public.
		return key, bigmod.NewNat().ExpShortVarTime(z, uint(public.E), n).Bytes(n), err
	}
}

// decapsulate gives a wrong key, not an error, for a wrong ciphertext of the
// right form.
func decapsulate(private *rsa.PrivateKey, h hashFunc, info string, size int, ciphertext []byte) ([]byte, error) {
	n, err := bigmod.NewModulus(private.N.Bytes())
	if err != nil {
		return nil, err
	}
	c, err := bigmod.NewNat().SetBytes(ciphertext, n)
	if err != nil || len(ciphertext) != n.Size() || private.D.BitLen() > n.BitLen() {
		return nil, rsa.ErrDecryption
	}
	z := bigmod.NewNat().Exp(c, private.D.FillBytes(make([]byte, n.Size())), n)
	return hkdf.Key(h.new, z.Bytes(n), nil, info, size)
}

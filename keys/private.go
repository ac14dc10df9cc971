package keys

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"fmt"

	"filippo.io/age"
	"github.com/decred/dcrd/dcrec/secp256k1/v4"

	"github.com/flic-icn/flic/internal/base/fail"
)

// A Type is a kind of key, which decides how it signs.
type Type string

// The types of key. RSA is PKCS #1 v1.5; it and every ECDSA curve sign a
// SHA-256 digest. NDN and CCNx each carry only some of them.
const (
	RSA       Type = "rsa"
	P256      Type = "ecdsa-p256"
	P384      Type = "ecdsa-p384"
	Secp256k1 Type = "secp256k1"
	Ed25519   Type = "ed25519"
	HMAC      Type = "hmac-sha256"
	// Age is a key as age-keygen makes it. Data can be encrypted for it, and it cannot sign.
	Age Type = "age"
)

const (
	rsaBits     = 3072
	hmacPEMType = "FLIC HMAC SECRET"
	minHMACSize = 16
)

// A PrivateKey is the private half of a key pair, or an HMAC secret. It is
// safe for concurrent use.
type PrivateKey struct {
	public *PublicKey
	// Closures hold the secret, where reflection cannot print it.
	sign    func(message []byte) ([]byte, error)
	marshal func() []byte
	age     func() age.Identity // nil for a key of another type
	scope   Scope
}

// Generate returns a new key. An RSA key has 3072 bits.
func Generate(t Type) (*PrivateKey, error) {
	var key any
	var err error
	switch t {
	case RSA:
		key, err = rsa.GenerateKey(rand.Reader, rsaBits)
	case P256:
		key, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	case P384:
		key, err = ecdsa.GenerateKey(elliptic.P384(), rand.Reader)
	case Secp256k1:
		key, err = secp256k1.GeneratePrivateKey()
	case Ed25519:
		_, key, err = ed25519.GenerateKey(rand.Reader)
	case HMAC:
		return newHMAC(random(sha256.Size))
	default:
		return nil, fail.Invalid("%q is not a type of key; choose %s, %s, %s, %s, %s or %s", t, RSA, P256, P384, Secp256k1, Ed25519, HMAC)
	}
	if err != nil {
		return nil, err
	}
	return newPrivate(key)
}

func random(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // never fails
	return b
}

func newPrivate(key any) (*PrivateKey, error) {
	if k, ok := key.(*secp256k1.PrivateKey); ok {
		return newSecp256k1Private(k)
	}
	signer, ok := key.(crypto.Signer)
	if !ok {
		return nil, unsupported(key)
	}
	public, err := newPublic(signer.Public())
	if err != nil {
		return nil, err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	// Without a source of randomness ECDSA follows RFC 6979.
	sign := func(message []byte) ([]byte, error) { return signer.Sign(nil, digest(message), crypto.SHA256) }
	if public.typ == Ed25519 {
		sign = func(message []byte) ([]byte, error) { return signer.Sign(nil, message, crypto.Hash(0)) }
	}
	return &PrivateKey{public: public, sign: sign, marshal: asPEM("PRIVATE KEY", der)}, nil
}

func newHMAC(secret []byte) (*PrivateKey, error) {
	if len(secret) < minHMACSize {
		return nil, fail.Invalid("the HMAC secret has %d bytes and needs at least %d", len(secret), minHMACSize)
	}
	sum := func(message []byte) []byte {
		mac := hmac.New(sha256.New, secret)
		mac.Write(message)
		return mac.Sum(nil)
	}
	return &PrivateKey{
		public: &PublicKey{
			typ: HMAC,
			// The bare hash would not do: HMAC takes it in place of a long secret.
			id:     sha256.Sum256(append([]byte(hmacPEMType), secret...)),
			verify: func(message, sig []byte) bool { return hmac.Equal(sum(message), sig) },
		},
		sign:    func(message []byte) ([]byte, error) { return sum(message), nil },
		marshal: asPEM(hmacPEMType, secret),
	}, nil
}

func asPEM(typ string, der []byte) func() []byte {
	return func() []byte { return pem.EncodeToMemory(&pem.Block{Type: typ, Bytes: der}) }
}

func digest(message []byte) []byte {
	sum := sha256.Sum256(message)
	return sum[:]
}

// Type returns the kind of key.
func (k *PrivateKey) Type() Type { return k.public.typ }

// Public returns the key that verifies k's signatures. For an HMAC secret that
// is as secret as k, and cannot be marshalled.
func (k *PrivateKey) Public() *PublicKey { return k.public }

// Sign returns the signature of message, which is the same every time. An
// ECDSA signature is in DER. It fails if [PublicKey.CheckStrength] does.
func (k *PrivateKey) Sign(message []byte) ([]byte, error) {
	if err := k.public.CheckStrength(); err != nil {
		return nil, err
	}
	return k.sign(message)
}

// MarshalPEM returns the key, unencrypted: as PKCS #8, or for an HMAC secret
// as a block of type "FLIC HMAC SECRET". An age key has no PEM, and is its one line.
func (k *PrivateKey) MarshalPEM() []byte { return k.marshal() }

// String gives the key's type and id.
func (k *PrivateKey) String() string { return fmt.Sprintf("private %v", k.public) }

package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"hash"

	"github.com/pion/dtls/v3/pkg/crypto/ccm"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
)

// The sizes that all four algorithms of RFC 5116 share, and FLIC's salt.
const (
	ivSize   = 12
	tagSize  = 16
	saltSize = 4
)

// A mode is a number from the IANA registry of AEAD algorithms.
type mode uint8

const (
	aes128GCM mode = iota + 1
	aes256GCM
	aes128CCM
	aes256CCM
)

func (m mode) String() string {
	return [...]string{"aes128-gcm", "aes256-gcm", "aes128-ccm", "aes256-ccm"}[m-1]
}

func (m mode) keySize() int {
	if m == aes128GCM || m == aes128CCM {
		return 16
	}
	return 32
}

func (m mode) new(key []byte) (cipher.AEAD, error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	if m >= aes128CCM {
		return ccm.NewCCM(block, tagSize, ivSize)
	}
	return cipher.NewGCM(block)
}

// A hashFunc is numbered as HKDF with that hash is in RFC 9180 §7.2.
type hashFunc uint8

const (
	sha256Func hashFunc = iota + 1
	sha384Func
	sha512Func
)

func (h hashFunc) String() string { return [...]string{"sha256", "sha384", "sha512"}[h-1] }

func (h hashFunc) new() hash.Hash {
	return [...]func() hash.Hash{sha256.New, sha512.New384, sha512.New}[h-1]()
}

// A contentKey is what a preshared or an unwrapped key comes to.
type contentKey struct{ key, salt, kdfSalt []byte }

// namesKey reports whether each packet's name gives it a key of its own.
func (s *security) namesKey() bool { return s.derives() && s.record[kdfInfo] == nil }

// newAEAD returns the cipher for the manifest of the given name.
func (c *codec) newAEAD(s *security, k *contentKey, name icn.Name) (cipher.AEAD, error) {
	if !s.derives() {
		return s.mode.new(k.key)
	}
	label := s.record[kdfInfo]
	if label == nil {
		label = c.Append(nil, c.wire.Profile().NameType, name)
	}
	fixedInfo := "FLIC" + string(s.record[keyNum]) + string(s.record[aeadMode]) + string(label)
	key, err := hkdf.Key(s.kdf.new, k.key, k.kdfSalt, fixedInfo, s.mode.keySize())
	if err != nil {
		return nil, err
	}
	return s.mode.new(key)
}

// iv returns the nonce, after the salt unless it is a whole IV.
func (k *contentKey) iv(nonce []byte) []byte {
	if len(nonce) == ivSize {
		return nonce
	}
	return append(append(make([]byte, 0, ivSize), k.salt...), nonce...)
}

// layOut returns e's associated data, and a copy of its node with room for a
// tag. The draft authenticates all that precedes the Node's value in the
// manifest as it is before encryption; ccnpy, only the SecurityCtx.
func (c *codec) layOut(e manifest.Envelope) (associated, node []byte) {
	const headers = 24
	e.Encrypted, e.AuthTag = false, nil
	b := manifest.AppendEnvelope(make([]byte, 0, headers+len(e.SecurityCtx)+len(e.Node)+tagSize), c.wire, e)
	start := len(b) - len(e.Node)
	if e.Bare {
		return e.SecurityCtx, b[start:]
	}
	return b[:start], b[start:]
}

func random(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // never fails
	return b
}

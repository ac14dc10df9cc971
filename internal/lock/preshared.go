package lock

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"

	"filippo.io/age"
	"golang.org/x/crypto/chacha20poly1305"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/keys"
)

// SecretID tells a preshared key from any other of its number, and does not give it away.
func SecretID(s *keys.Secret) flic.Hash {
	return flic.Hash(derive(s.Key, "FLIC data v1 secret id"))
}

func derive(secret []byte, info string) []byte {
	key, _ := hkdf.Key(sha256.New, secret, nil, info, sha256.Size) // only a far greater size fails
	return key
}

// A presharedKey is a key of a keyring, as a recipient and an identity of age.
type presharedKey []byte

const (
	presharedStanza = "flic-secret"
	nonceSize       = chacha20poly1305.NonceSizeX
	fileKeySize     = 16 // in age
)

func (k presharedKey) aead() cipher.AEAD {
	aead, _ := chacha20poly1305.NewX(derive(k, "FLIC data v1 secret wrap")) // only a key of the wrong size fails
	return aead
}

func (k presharedKey) Wrap(fileKey []byte) ([]*age.Stanza, error) {
	nonce := make([]byte, nonceSize)
	rand.Read(nonce)
	return []*age.Stanza{{Type: presharedStanza, Body: k.aead().Seal(nonce, nonce, fileKey, nil)}}, nil
}

func (k presharedKey) Unwrap(stanzas []*age.Stanza) ([]byte, error) {
	aead := k.aead()
	for _, s := range stanzas {
		if s.Type != presharedStanza || len(s.Body) != nonceSize+fileKeySize+aead.Overhead() {
			continue
		}
		fileKey, err := aead.Open(nil, s.Body[:nonceSize], s.Body[nonceSize:], nil)
		if err == nil {
			return fileKey, nil
		}
	}
	return nil, age.ErrIncorrectIdentity
}

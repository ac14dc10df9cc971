package keys

import (
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"strings"

	"filippo.io/age"
	"filippo.io/age/agessh"
	"golang.org/x/crypto/ssh"

	"github.com/flic-icn/flic/internal/base/fail"
)

// The two halves of an age key begin so.
const agePublicPrefix, agePrivatePrefix = "age1", "AGE-SECRET-KEY-"

// parseAgePublic reads one key, such as "age1ql3z...".
func parseAgePublic(text string) (*PublicKey, error) {
	recipients, err := age.ParseRecipients(strings.NewReader(text))
	if err != nil {
		return nil, fail.Invalid("the age key is damaged, or needs a plugin; copy it again, on a line of its own, or ask for a plain age key")
	}
	return newAgePublic(recipients[0]), nil
}

func newAgePublic(r age.Recipient) *PublicKey {
	return &PublicKey{typ: Age, id: sha256.Sum256(fmt.Append(nil, r)), age: r, verify: func(_, _ []byte) bool { return false }}
}

// parseAgePrivate reads one key, as age-keygen writes it.
func parseAgePrivate(text string) (*PrivateKey, error) {
	identities, err := age.ParseIdentities(strings.NewReader(text))
	if err != nil { // which may quote the secret
		return nil, fail.Invalid("the age key is damaged; copy it again, on a line of its own")
	}
	identity := identities[0]
	key := &PrivateKey{
		age:     func() age.Identity { return identity },
		marshal: func() []byte { return fmt.Appendln(nil, identity) },
		sign:    func([]byte) ([]byte, error) { return nil, fail.Invalid("an age key cannot sign") },
	}
	switch identity := identity.(type) {
	case *age.X25519Identity:
		key.public = newAgePublic(identity.Recipient())
	case *age.HybridIdentity:
		key.public = newAgePublic(identity.Recipient())
	default:
		return nil, unsupported(identity)
	}
	return key, nil
}

// Recipient returns what encrypts for k, which must be an RSA, Ed25519 or age key.
// Errors match [flic.ErrInvalid].
func (k *PublicKey) Recipient() (age.Recipient, error) {
	if k.typ == Age {
		return k.age, nil
	}
	if k.typ != RSA && k.typ != Ed25519 {
		return nil, fail.MakeRSAKey.For(fail.Invalid("a recipient must have an RSA, Ed25519 or age key, not one of type %s", k.typ))
	}
	if err := k.CheckStrength(); err != nil {
		return nil, err
	}
	recipient, err := agessh.ParseRecipient(string(ssh.MarshalAuthorizedKey(k.ssh())))
	if err != nil {
		return nil, fail.Invalid("nothing can be encrypted for the %v: %w", k, err)
	}
	return recipient, nil
}

// ssh returns nil for a key that SSH has no form for.
func (k *PublicKey) ssh() ssh.PublicKey {
	parsed, _ := x509.ParsePKIXPublicKey(k.der)
	key, _ := ssh.NewPublicKey(parsed)
	return key
}

// Hint returns the start of an age key, or else the fingerprint that ssh-keygen -l
// shows, if there is one.
func (k *PublicKey) Hint() string {
	if k.typ == Age {
		return fmt.Sprintf("%.20s...", k.age)
	}
	key := k.ssh()
	if key == nil {
		return ""
	}
	return ssh.FingerprintSHA256(key)
}

// Identity returns what decrypts that which was encrypted for [PublicKey.Recipient].
func (k *PrivateKey) Identity() (age.Identity, error) {
	if k.Type() == Age {
		return k.age(), nil
	}
	block, _ := pem.Decode(k.marshal())
	parsed, _ := x509.ParsePKCS8PrivateKey(block.Bytes)
	var identity age.Identity
	var err error
	switch key := parsed.(type) {
	case *rsa.PrivateKey:
		identity, err = agessh.NewRSAIdentity(key)
	case ed25519.PrivateKey:
		identity, err = agessh.NewEd25519Identity(key)
	default:
		err = fail.Decrypt("a key of type %s cannot decrypt", k.Type())
	}
	if err != nil {
		return nil, err
	}
	return identity, nil
}

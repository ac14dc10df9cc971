package seal

import (
	"crypto/aes"
	"crypto/rand"
	"crypto/rsa"
	"errors"

	keywrap "github.com/go-jose/go-jose/v4/cipher"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
)

// A Group says where the members of a group find its private key.
type Group struct {
	// Name is the prefix under which each member's copy is published.
	Name icn.Name
	// Manager is the id of the key that signs those copies.
	Manager flic.Hash
}

const (
	kekSize      = 32
	kemWrapInfo  = "RsaKemWrap"
	demWrapLabel = "FLIC RSA-KEM-DEM member"
)

// MemberName returns the name of a member's copy of a group's private key.
func MemberName(w icn.Wire, group icn.Name, groupKey, member flic.Hash) icn.Name {
	p := w.Profile()
	return p.Child(p.Child(group, p.GenericType, groupKey[:]), p.GenericType, member[:])
}

// WrapGroupKey returns a group's private key in a form that only member can
// read, for the manager to publish under MemberName. Wrap is "kem", which is
// the default, or "kem-dem". A copy of either form opens manifests of any scheme.
func WrapGroupKey(w icn.Wire, group *keys.PrivateKey, member *keys.PublicKey, wrap Wrap) ([]byte, error) {
	s, err := wrapScheme(wrap, true)
	if err != nil || s == oaep {
		return nil, fail.Invalid("%q is not a way to wrap a group's key for a member; choose kem or kem-dem", wrap)
	}
	if _, err := rsaPublic(group.Public(), "a group"); err != nil {
		return nil, err
	}
	public, err := rsaPublic(member, "a member")
	if err != nil {
		return nil, err
	}
	var kek, wrapped []byte
	if s == kem {
		kek, wrapped, err = encapsulate(public, sha256Func, kemWrapInfo, kekSize)
	} else {
		kek = random(kekSize)
		wrapped, err = rsa.EncryptOAEP(sha256Func.new(), rand.Reader, public, kek, []byte(demWrapLabel))
	}
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(kek)
	if err != nil {
		return nil, err
	}
	// RFC 3394 takes whole blocks of 8 bytes, and DER shows where it ends.
	der := pkcs8(group)
	private, err := keywrap.KeyWrap(block, append(der, make([]byte, -len(der)&7)...))
	if err != nil {
		return nil, err
	}
	c := codecOf(w)
	return c.Append(nil, c.schemes[s], append(c.element(wrappedKey, wrapped), c.element(wrappedPrivateKey, private)...)), nil
}

// unwrapGroupKey undoes WrapGroupKey.
func (c *codec) unwrapGroupKey(content []byte, member *rsa.PrivateKey) (*keys.PrivateKey, error) {
	s, b, err := c.algorithm(content)
	if err != nil || s.numbered() {
		return nil, errors.New("it is not a wrapped key")
	}
	var r record
	if err := c.split(&r, b, wrappedKey, wrappedPrivateKey); err != nil {
		return nil, err
	}
	var kek []byte
	if s == kem {
		kek, err = decapsulate(member, sha256Func, kemWrapInfo, kekSize, c.value(r[wrappedKey]))
	} else {
		kek, err = rsa.DecryptOAEP(sha256Func.new(), nil, member, c.value(r[wrappedKey]), []byte(demWrapLabel))
	}
	wrong := errors.New("it is wrapped for another key, or is damaged")
	if err != nil || len(kek) != kekSize {
		return nil, wrong
	}
	block, err := aes.NewCipher(kek)
	if err != nil {
		return nil, err
	}
	der, err := keywrap.KeyUnwrap(block, c.value(r[wrappedPrivateKey]))
	if err != nil {
		return nil, wrong
	}
	return keys.ParsePrivate(der, nil)
}

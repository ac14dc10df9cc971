package seal

import (
	"cmp"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
)

// Options say how to encrypt. Exactly one of Secret and Recipient is set.
type Options struct {
	Secret *keys.Secret
	// Recipient is an RSA key: a reader's, or with Group the group's.
	Recipient *keys.PublicKey
	// Wrap is oaep, kem or kem-dem. The default is oaep, or for a group kem.
	Wrap  Wrap
	Group *Group
	// KeyLink is a hint at where the recipient's private key can be had.
	KeyLink icn.Name
	// Cipher is aes128-gcm, aes256-gcm, aes128-ccm or aes256-ccm. The default
	// is GCM, with 256 bits unless the secret has 128.
	Cipher string
	// Hash is sha256, the default, sha384 or sha512, for the KDF and the
	// wrapping. Only a secret can have sha384.
	Hash string
	// NameLabel derives a key for each manifest from its name, in place of one
	// for the publication. Every manifest must have a name of its own.
	NameLabel bool
}

// A Wrap is a way to encrypt a key for the holder of an RSA key.
type Wrap string

// plan checks o, and returns the algorithms that it comes to.
func (o *Options) plan(bare bool) (s security, err error) {
	s.bare = bare
	switch {
	case o.Secret != nil && o.Recipient != nil:
		return s, fail.ChooseEncryption.For(fail.Invalid("manifests are encrypted with a secret or for a recipient, not both"))
	case o.Secret != nil:
		err = o.checkSecret()
	case o.Recipient == nil:
		return s, fail.ChooseEncryption.For(fail.Invalid("encryption needs a secret or a recipient"))
	default:
		s.scheme, err = wrapScheme(o.Wrap, o.Group != nil)
	}
	if err != nil {
		return s, err
	}
	if s.mode, err = o.mode(); err != nil {
		return s, err
	}
	var ok bool
	s.hash, ok = choose(cmp.Or(o.Hash, sha256Func.String()), sha256Func, sha512Func)
	if !ok {
		return s, fail.Invalid("%q is not a hash for encryption; choose sha256, sha384 or sha512", o.Hash)
	}

	switch {
	case s.hash == sha384Func && s.scheme != preshared:
		return s, fail.Invalid("FLIC has no number for %s with sha384; choose sha256 or sha512", s.scheme)
	case o.NameLabel && !s.scheme.numbered():
		return s, fail.ChooseWrap.For(fail.Invalid("%s cannot derive keys from names", s.scheme))
	case o.Group != nil && len(o.KeyLink) > 0:
		return s, fail.Invalid("a group's name is its key link; give one or the other")
	case o.Group != nil && (len(o.Group.Name) == 0 || o.Group.Manager.IsZero()):
		return s, fail.Invalid("a group needs a name and the id of its manager's key")
	case bare && (!s.scheme.numbered() || o.NameLabel || len(o.KeyLink) > 0 || o.Group != nil || s.hash != sha256Func):
		return s, fail.StandardDialect.For(fail.Invalid("the ccnpy dialect has only preshared keys and RSA-OAEP with sha256, without a KDF or a key link"))
	}
	return s, nil
}

func (o *Options) checkSecret() error {
	if o.Wrap != "" || o.Group != nil || len(o.KeyLink) > 0 {
		return fail.Invalid("a way of wrapping, a group and a key link go with a recipient, not with a secret")
	}
	return checkSecret(o.Secret)
}

// checkSecret is for a secret that a program made, and no keyring has checked.
func checkSecret(s *keys.Secret) error {
	if n := len(s.Key); n != 16 && n != 32 {
		return fail.Invalid("key number %d has %d bytes, and must have 16 or 32", s.Number, n)
	}
	if n := len(s.Salt); n != 0 && n != saltSize {
		return fail.Invalid("the salt of key number %d has %d bytes, and must have %d", s.Number, n, saltSize)
	}
	return nil
}

func (o *Options) mode() (mode, error) {
	m, ok := choose(o.Cipher, aes128GCM, aes256CCM)
	switch {
	case o.Cipher == "" && o.Secret != nil && len(o.Secret.Key) == aes128GCM.keySize():
		return aes128GCM, nil
	case o.Cipher == "":
		return aes256GCM, nil
	case !ok:
		return 0, fail.Invalid("%q is not a cipher; choose aes128-gcm, aes256-gcm, aes128-ccm or aes256-ccm", o.Cipher)
	case o.Secret != nil && len(o.Secret.Key) != m.keySize():
		return 0, fail.ChooseCipher.For(fail.Invalid("%s needs a key of %d bits, and key number %d has %d", m, 8*m.keySize(), o.Secret.Number, 8*len(o.Secret.Key)))
	}
	return m, nil
}

// choose returns the algorithm from first to last that has the given name.
func choose[T interface {
	~uint8
	String() string
}](name string, first, last T) (T, bool) {
	for v := first; v <= last; v++ {
		if v.String() == name {
			return v, true
		}
	}
	return 0, false
}

func wrapScheme(wrap Wrap, group bool) (scheme, error) {
	switch {
	case wrap == "kem", wrap == "" && group:
		return kem, nil
	case wrap == "kem-dem":
		return kemDEM, nil
	case wrap == "oaep", wrap == "":
		return oaep, nil
	}
	return 0, fail.Invalid("%q is not a way to wrap a key; choose oaep, kem or kem-dem", wrap)
}

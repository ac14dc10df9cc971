package seal

import (
	"crypto/cipher"
	"encoding/binary"
	"slices"
	"sync/atomic"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/keys"
)

// Options say how to encrypt. Exactly one of Secret and Recipient is set.
type Options struct {
	Secret *keys.Secret
	// Recipient is an RSA key: a reader's, or with Group the group's.
	Recipient *keys.PublicKey
	// Wrap is oaep, kem or kem-dem. The default is oaep, or for a group kem.
	Wrap  string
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

// A Sealer encrypts the manifests of one publication. It is safe for
// concurrent use.
type Sealer struct {
	*codec
	security security
	key      *contentKey
	aead     cipher.AEAD // nil if each name has its own

	// A nonce is fixed, which is empty if there is a salt, and then a counter.
	fixed   []byte
	counter atomic.Uint64
}

// NewSealer returns a Sealer under a key that is freshly derived or wrapped.
// The ccnpy dialect cannot derive one, and relies on random nonces. Errors match
// flic.ErrInvalid.
func NewSealer(w icn.Wire, o Options) (*Sealer, error) {
	return newSealer(codecOf(w), o, w.Profile().Minimal)
}

func newSealer(c *codec, o Options, bare bool) (*Sealer, error) {
	s, err := o.plan(bare)
	if err != nil {
		return nil, err
	}
	r := &s.record
	r[aeadMode] = c.integer(aeadMode, uint64(s.mode))
	if s.scheme.numbered() {
		// A wrapped key's number must differ from any in a tree that is appended to.
		s.number = uint64(binary.BigEndian.Uint32(random(4)) | 1<<31)
		infoSize := 8 // the wrapped key is fresh in any case
		if o.Secret != nil {
			s.number, infoSize = o.Secret.Number, 16
		}
		r[keyNum] = c.integer(keyNum, s.number)
		if !bare {
			if !o.NameLabel {
				r[kdfInfo] = c.element(kdfInfo, random(infoSize))
			}
			s.kdf = s.hash
			r[kdfData] = c.element(kdfData, append(c.integer(kdfAlg, uint64(s.kdf)), r[kdfInfo]...))
		}
	}
	if o.Secret != nil {
		return c.sealer(&s, secretKey(o.Secret), binary.BigEndian.Uint64(random(8)))
	}

	recipient, err := rsaPublic(o.Recipient, "a recipient")
	if err != nil {
		return nil, err
	}
	c.describeWrapping(&s, &o)
	key, err := c.wrap(&s, recipient)
	if err != nil {
		return nil, err
	}
	return c.sealer(&s, key, 0)
}

// describeWrapping files in s the fields that go with its WrappedKey.
func (c *codec) describeWrapping(s *security, o *Options) {
	r := &s.record
	r[keyID] = c.keyIDElement(o.Recipient.ID())
	if o.Group != nil {
		r[keyLink] = c.linkElement(icn.Link{Name: o.Group.Name, KeyID: o.Group.Manager[:]})
	} else if len(o.KeyLink) > 0 {
		r[keyLink] = c.linkElement(icn.Link{Name: o.KeyLink})
	}
	switch {
	case s.bare:
		r[hashAlg] = c.integer(hashAlg, uint64(icn.SHA256))
	case s.hash == sha512Func:
		r[hashAlg] = c.element(hashAlg, []byte{0, byte(icn.SHA512)})
	case s.scheme == oaep:
		r[hashAlg] = c.element(hashAlg, []byte{0, byte(icn.SHA256)})
	}
}

func secretKey(s *keys.Secret) *contentKey {
	return &contentKey{slices.Clone(s.Key), slices.Clone(s.Salt), slices.Clone(s.KDFSalt)}
}

// sealer returns a Sealer whose nonces count up from just after start.
func (c *codec) sealer(s *security, key *contentKey, start uint64) (sealer *Sealer, err error) {
	sealer = &Sealer{codec: c, security: *s, key: key}
	sealer.counter.Store(start)
	if len(key.salt) == 0 {
		sealer.fixed = random(saltSize)
	}
	if !s.namesKey() {
		if sealer.aead, err = c.newAEAD(s, key, nil); err != nil {
			return nil, err
		}
	}
	return sealer, nil
}

// Seal appends to dst the payload of a manifest whose Node has the given value.
// Name is the packet's, if it has one. A head carries the wrapped key: it is a
// root, or any manifest that may be reached other than from one of this Sealer's
// heads.
func (s *Sealer) Seal(dst []byte, name icn.Name, node []byte, head bool) ([]byte, error) {
	aead := s.aead
	if aead == nil {
		if len(name) == 0 {
			return nil, fail.SegmentedManifests.For(fail.Invalid("a key cannot be derived from the name of a nameless manifest"))
		}
		var err error
		if aead, err = s.newAEAD(&s.security, s.key, name); err != nil {
			return nil, err
		}
	}
	nonce := binary.BigEndian.AppendUint64(slices.Clip(s.fixed), s.counter.Add(1))
	e := manifest.Envelope{Bare: s.security.bare, SecurityCtx: s.appendSecurity(nil, &s.security, nonce, head), Node: node}
	if size := s.size(len(e.SecurityCtx), len(node)); size > icn.MaxPacket {
		return nil, fail.Invalid("an encrypted manifest of %d bytes does not fit any packet", size)
	}
	associated, b := s.layOut(e)
	b = aead.Seal(b[:0], s.key.iv(nonce), b, associated)
	e.Node, e.AuthTag, e.Encrypted = b[:len(node)], b[len(node):], true
	return manifest.AppendEnvelope(dst, s.wire, e), nil
}

// Size returns the length of what Seal appends for a node of nodeLen bytes.
func (s *Sealer) Size(nodeLen int, head bool) int {
	var nonce [ivSize]byte
	return s.size(len(s.appendSecurity(nil, &s.security, nonce[len(s.key.salt):], head)), nodeLen)
}

func (s *Sealer) size(securityLen, nodeLen int) int {
	typ := s.securityCtx // every type of the envelope is as wide
	n := securityLen + s.Format.Size(typ, nodeLen) + s.Format.Size(typ, tagSize)
	if s.security.bare {
		return n
	}
	return s.Format.Size(typ, n)
}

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
	if s.hash, ok = choose(o.Hash, sha256Func, sha512Func); o.Hash == "" {
		s.hash = sha256Func
	} else if !ok {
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

func wrapScheme(wrap string, group bool) (scheme, error) {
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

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

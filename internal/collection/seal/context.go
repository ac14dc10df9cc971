// Package seal encrypts and decrypts manifests: under a preshared key or
// RSA-OAEP as FLIC-07 has them, and under RSA-KEM or RSA KEM-DEM as FLIC-02
// does. docs/encryption-format.md gives the encodings.
package seal

import (
	"errors"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/tlv"
)

// A scheme is a way of getting a manifest's key. Its value is the CCNx type of
// its AlgorithmCtx.
type scheme uint8

const (
	preshared scheme = iota
	oaep
	kem
	kemDEM
	schemes
)

func (s scheme) String() string {
	return [schemes]string{"preshared key", "RSA-OAEP", "RSA-KEM", "RSA KEM-DEM"}[s]
}

// numbered reports whether the scheme has a KeyNum and a salt, as those of
// FLIC-07 do.
func (s scheme) numbered() bool { return s <= oaep }

// A field is an element inside an AlgorithmCtx. They are written in this order.
type field uint8

const (
	keyNum field = iota
	nonce
	aeadMode
	kdfData
	kdfAlg
	kdfInfo
	keyID
	keyLink
	hashAlg
	wrappedKey
	wrappedPrivateKey
	fields
)

func (f field) String() string {
	return [fields]string{
		"KeyNum", "Nonce", "AEADMode", "KDFData", "KDFAlg", "KDFInfo",
		"KeyId", "KeyLink", "HashAlg", "WrappedKey", "WrappedPrivateKey",
	}[f]
}

// A codec holds a wire's TLV types.
type codec struct {
	wire icn.Wire
	tlv.Format
	securityCtx uint64
	schemes     [schemes]uint64
	fields      [fields]uint64
}

func codecOf(w icn.Wire) *codec {
	if f := w.Profile().TLV; f == tlv.Variable {
		return &codec{
			w, f, 131,
			[schemes]uint64{209, 211, 213, 215},
			[fields]uint64{217, 219, 221, 227, 229, 231, 233, 235, 223, 225, 237},
		}
	}
	return &codec{
		w, tlv.Fixed, 0,
		[schemes]uint64{0, 1, 2, 3},
		[fields]uint64{0, 1, 2, 5, 6, 7, 9, 0xE, 3, 4, 0x1000},
	}
}

// A record holds each field as a whole TLV, or nil. Labels and KDF inputs are
// made of the bytes as they were sent.
type record [fields][]byte

func (c *codec) element(f field, value []byte) []byte { return c.Append(nil, c.fields[f], value) }
func (c *codec) integer(f field, v uint64) []byte     { return c.AppendUint(nil, c.fields[f], v) }

// value returns what a well-formed TLV holds, or nil for an absent one.
func (c *codec) value(element []byte) []byte {
	_, value, _, _ := c.Next(element)
	return value
}

// split files the elements of b in r. Only those of want may occur.
func (c *codec) split(r *record, b []byte, want ...field) error {
elements:
	for len(b) > 0 {
		typ, _, rest, err := c.Next(b)
		if err != nil {
			return err
		}
		element := b[:len(b)-len(rest)]
		b = rest
		for _, f := range want {
			if typ == c.fields[f] {
				if r[f] != nil {
					return fmt.Errorf("%s is repeated", f)
				}
				r[f] = element
				continue elements
			}
		}
		if !c.Skippable(typ) {
			return fmt.Errorf("it has a field of unknown type %d", typ)
		}
	}
	return nil
}

func (c *codec) number(r *record, f field) (uint64, error) {
	if r[f] == nil {
		return 0, fmt.Errorf("it has no %s", f)
	}
	v, err := c.Uint(c.value(r[f]))
	if err != nil {
		return 0, fmt.Errorf("%s: %w", f, err)
	}
	return v, nil
}

// An unsupportedError is a well-formed request for an algorithm that we lack.
type unsupportedError struct {
	what   string
	number uint64
}

func (e *unsupportedError) Error() string {
	return fmt.Sprintf("%s %d, which is not supported", e.what, e.number)
}

// algorithm reads the one element that fills b as an AlgorithmCtx.
func (c *codec) algorithm(b []byte) (scheme, []byte, error) {
	typ, value, rest, err := c.Next(b)
	if err != nil {
		return 0, nil, err
	}
	if len(rest) > 0 {
		return 0, nil, errors.New("it has more than one algorithm")
	}
	for s := range schemes {
		if typ == c.schemes[s] {
			return s, value, nil
		}
	}
	return 0, nil, &unsupportedError{"scheme", typ}
}

// A security is a parsed SecurityCtx. It aliases the bytes it came from.
type security struct {
	record
	scheme scheme
	bare   bool   // the ccnpy dialect
	number uint64 // zero unless the scheme is numbered
	mode   mode
	kdf    hashFunc // zero without KDFData

	// The rest is set if the manifest carries its key.
	recipient icn.Digest
	hash      hashFunc
	link      icn.Link
}

func (s *security) wraps() bool { return s.record[wrappedKey] != nil }

// derives reports whether the key goes through the KDF. ccnpy writes KDFData,
// and then uses the key as it is.
func (s *security) derives() bool { return s.kdf != 0 && !s.bare }

// parse fills s from a whole SecurityCtx TLV.
func (c *codec) parse(s *security, element []byte, bare bool) (err error) {
	*s = security{bare: bare}
	if element == nil {
		return errors.New("it is missing")
	}
	var b []byte
	if s.scheme, b, err = c.algorithm(c.value(element)); err != nil {
		return err
	}
	switch s.scheme {
	case preshared:
		err = c.split(&s.record, b, keyNum, nonce, aeadMode, kdfData)
	case oaep:
		err = c.split(&s.record, b, keyNum, nonce, aeadMode, kdfData, keyID, keyLink, hashAlg, wrappedKey)
	default:
		err = c.split(&s.record, b, nonce, aeadMode, keyID, keyLink, hashAlg, wrappedKey)
	}
	if err != nil {
		return err
	}
	if err := c.parseAEAD(s); err != nil {
		return err
	}
	if r := &s.record; r[keyID] == nil && r[keyLink] == nil && r[hashAlg] == nil && r[wrappedKey] == nil {
		return nil
	}
	return c.parseWrapper(s)
}

func (c *codec) parseAEAD(s *security) (err error) {
	r := &s.record
	if s.scheme.numbered() {
		if s.number, err = c.number(r, keyNum); err != nil {
			return err
		}
	}
	n, err := c.number(r, aeadMode)
	if err != nil {
		return err
	}
	if n < uint64(aes128GCM) || n > uint64(aes256CCM) {
		return &unsupportedError{"AEAD algorithm", n}
	}
	s.mode = mode(n)
	if size := len(c.value(r[nonce])); size != ivSize && (size != ivSize-saltSize || !s.scheme.numbered()) {
		return fmt.Errorf("a Nonce of %d bytes does not make an IV of %d", size, ivSize)
	}
	if r[kdfData] == nil {
		return nil
	}
	if err := c.split(r, c.value(r[kdfData]), kdfAlg, kdfInfo); err != nil {
		return err
	}
	if n, err = c.number(r, kdfAlg); err != nil {
		return err
	}
	if n < uint64(sha256Func) || n > uint64(sha512Func) {
		return &unsupportedError{"KDF", n}
	}
	s.kdf = hashFunc(n)
	return nil
}

func (c *codec) parseWrapper(s *security) (err error) {
	r := &s.record
	if r[keyID] == nil || r[wrappedKey] == nil {
		return errors.New("it must have both KeyId and WrappedKey, or neither")
	}
	if s.recipient, err = c.parseKeyID(r[keyID]); err != nil {
		return fmt.Errorf("%s: %w", keyID, err)
	}
	if r[keyLink] != nil {
		if s.link, err = c.parseLink(c.value(r[keyLink])); err != nil {
			return fmt.Errorf("%s: %w", keyLink, err)
		}
	}
	s.hash = sha256Func
	if r[hashAlg] == nil && s.scheme != oaep {
		return nil
	}
	n, err := c.number(r, hashAlg)
	switch {
	case err != nil:
		return err
	case n == uint64(icn.SHA512):
		s.hash = sha512Func
	case n != uint64(icn.SHA256):
		return &unsupportedError{"hash function", n}
	}
	return nil
}

// keyIDElement returns a KeyId, which holds a HashValue.
func (c *codec) keyIDElement(id flic.Hash) []byte {
	return c.element(keyID, c.Append(nil, uint64(icn.SHA256), id[:]))
}

func (c *codec) parseKeyID(element []byte) (icn.Digest, error) {
	typ, sum, _, err := c.Next(c.value(element))
	if err != nil {
		return icn.Digest{}, err
	}
	return icn.NewDigest(typ, sum)
}

// linkElement returns a KeyLink. An NDN link is only a name, so there a KeyId
// follows it in place of CCNx's KeyIdRestriction.
func (c *codec) linkElement(l icn.Link) []byte {
	b := c.wire.AppendLink(nil, l)
	if c.Format == tlv.Variable && l.KeyID != nil {
		b = append(b, c.keyIDElement(flic.Hash(l.KeyID))...)
	}
	return c.element(keyLink, b)
}

func (c *codec) parseLink(b []byte) (icn.Link, error) {
	_, _, rest, err := c.Next(b)
	if err != nil || c.Format == tlv.Fixed {
		return c.wire.ParseLink(b)
	}
	l, err := c.wire.ParseLink(b[:len(b)-len(rest)])
	if err != nil {
		return l, err
	}
	var r record
	if err := c.split(&r, rest, keyID); err != nil || r[keyID] == nil {
		return l, err
	}
	id, err := c.parseKeyID(r[keyID])
	if id.Type == icn.SHA256 {
		l.KeyID = id.Sum
	}
	return l, err
}

// manager returns the id of the key that signs the members' copies of the
// recipient's key, if the recipient is a group.
func (s *security) manager() (id flic.Hash, ok bool) {
	if len(s.link.KeyID) != len(id) {
		return id, false
	}
	return flic.Hash(s.link.KeyID), true
}

// appendSecurity appends a whole SecurityCtx TLV that has the given nonce. Only
// a head carries the wrapped key.
func (c *codec) appendSecurity(dst []byte, s *security, nonceValue []byte, head bool) []byte {
	dst, outer := c.Begin(dst, c.securityCtx)
	dst, inner := c.Begin(dst, c.schemes[s.scheme])
	dst = append(dst, s.record[keyNum]...)
	dst = c.Append(dst, c.fields[nonce], nonceValue)
	dst = append(append(dst, s.record[aeadMode]...), s.record[kdfData]...)
	if head {
		for _, element := range s.record[keyID : wrappedKey+1] {
			dst = append(dst, element...)
		}
	}
	return c.End(c.End(dst, inner), outer)
}

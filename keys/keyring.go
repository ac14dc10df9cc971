package keys

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/textfile"
)

const saltSize = 4

// A Secret is a preshared key for encryption.
type Secret struct {
	// Number is the KeyNum by which collections refer to the key.
	Number uint64
	// Key has 16 or 32 bytes.
	Key []byte `json:"-"`
	// Salt, if set, has 4 bytes, which begin every IV.
	Salt []byte `json:"-"`
	// KDFSalt, if set, is the salt for deriving keys from Key.
	KDFSalt []byte `json:"-"`
	// Scope says which collections the key may open.
	Scope
}

// NewSecret returns a random key of 128 or 256 bits, with salts and a random
// number, so that keyrings can be joined.
func NewSecret(bits int) (Secret, error) {
	if bits != 128 && bits != 256 {
		return Secret{}, fail.Invalid("an AES key has 128 or 256 bits, not %d", bits)
	}
	number := 1 + uint64(binary.BigEndian.Uint32(random(4))>>1)
	return Secret{Number: number, Key: random(bits / 8), Salt: random(saltSize), KDFSalt: random(16)}, nil
}

// Format prints the key's number and size, whatever the verb.
func (s Secret) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "aes%d key number %d", 8*len(s.Key), s.Number)
}

// A Keyring is a list of preshared keys. Several may have one number.
type Keyring []Secret

// LoadKeyring is [ParseKeyring] for a file.
func LoadKeyring(path string) (Keyring, error) { return load(path, ParseKeyring) }

// ParseKeyring reads a YAML list of at least one key. Each has a number and a
// key, and may have a salt, a kdf_salt, a publisher and a prefix. Bytes are
// written in hex.
func ParseKeyring(data []byte) (Keyring, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, fail.Invalid("not a keyring: %v", err)
	}
	if bytes.HasPrefix(bytes.TrimSpace(text), []byte("-----BEGIN")) {
		return nil, fail.UseAsKey.For(fail.Invalid("not a keyring: it looks like a PEM key"))
	}
	ring, err := parseList(text, "a keyring", (*Secret).set, "number", "key")
	if err == nil && len(ring) == 0 {
		err = fail.MakeKeyring.For(fail.Invalid("the keyring holds no key"))
	}
	return ring, err
}

// set reads one field. Its errors quote neither argument, since a slip can put
// a secret in either.
func (s *Secret) set(field, value string) (err error) {
	digits := strings.TrimPrefix(strings.ToLower(value), "0x")
	raw, hexErr := hex.DecodeString(digits)
	switch field {
	case "number":
		base := 10
		if len(digits) < len(value) {
			base = 16
		}
		s.Number, err = strconv.ParseUint(digits, base, 64)
		if err != nil {
			return errors.New("number must be a whole number from 0 to 2^64-1")
		}
	case "key":
		s.Key = raw
		if hexErr != nil || len(raw) != 16 && len(raw) != 32 {
			return fmt.Errorf("key must be 32 or 64 hex digits and nothing else; it has %d characters", len([]rune(digits)))
		}
	case "salt":
		s.Salt = raw
		if hexErr != nil || len(raw) != saltSize {
			return errors.New("salt must be 8 hex digits")
		}
	case "kdf_salt":
		s.KDFSalt = raw
		if hexErr != nil || len(raw) == 0 {
			return errors.New("kdf_salt must be an even number of hex digits")
		}
	case "publisher", "prefix":
		return s.Scope.set(field, value)
	default:
		return errors.New("unknown field; the fields are number, key, salt, kdf_salt, publisher and prefix")
	}
	return nil
}

// Marshal returns the YAML that [ParseKeyring] reads.
func (r Keyring) Marshal() []byte {
	var b []byte
	for _, s := range r {
		b = fmt.Appendf(b, "- number: %d\n  key: \"%x\"\n", s.Number, s.Key)
		if len(s.Salt) > 0 {
			b = fmt.Appendf(b, "  salt: \"%x\"\n", s.Salt)
		}
		if len(s.KDFSalt) > 0 {
			b = fmt.Appendf(b, "  kdf_salt: \"%x\"\n", s.KDFSalt)
		}
		if !s.Publisher.IsZero() {
			b = fmt.Appendf(b, "  publisher: %s\n", s.Publisher)
		}
		if s.Prefix != "" {
			b = fmt.Appendf(b, "  prefix: %q\n", s.Prefix)
		}
	}
	return b
}

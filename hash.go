package flic

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strings"
)

// A Hash is a SHA-256 digest: of a packet, of a file, or of a public key in
// DER SubjectPublicKeyInfo form, which is that key's id.
type Hash [sha256.Size]byte

const hashPrefix = "sha256:"

// ParseHash reads "sha256:" followed by 64 hex digits.
func ParseHash(s string) (Hash, error) {
	digits, ok := strings.CutPrefix(s, hashPrefix)
	sum, err := hex.DecodeString(digits)
	if !ok || err != nil || len(sum) != sha256.Size {
		return Hash{}, fmt.Errorf("%w: %q is not a hash; write sha256: and 64 hex digits", ErrInvalid, s)
	}
	return Hash(sum), nil
}

// String returns the form that [ParseHash] reads.
func (h Hash) String() string { return hashPrefix + hex.EncodeToString(h[:]) }

// IsZero reports whether h is unset.
func (h Hash) IsZero() bool { return h == Hash{} }

// MarshalText implements [encoding.TextMarshaler].
func (h Hash) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (h *Hash) UnmarshalText(text []byte) (err error) {
	*h, err = ParseHash(string(text))
	return err
}

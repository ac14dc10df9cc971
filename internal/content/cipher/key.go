package cipher

import (
	"bytes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"math/bits"
	"slices"

	"golang.org/x/crypto/chacha20poly1305"

	"github.com/flic-icn/flic"
)

// KeySize is the number of bytes in a data key.
const KeySize = 32

// A Key is a data key, and the keys that are derived from it. It is safe for
// concurrent use.
type Key struct {
	secret     [KeySize]byte
	nonceKey   []byte
	aead       cipher.AEAD
	commitment flic.Hash
	gear       [256]uint64
}

// GenerateKey returns a random key.
func GenerateKey() *Key {
	var secret [KeySize]byte
	rand.Read(secret[:])
	return NewKey(secret)
}

// NewKey returns the key that has the given bytes.
func NewKey(secret [KeySize]byte) *Key {
	aead, _ := chacha20poly1305.NewX(derive(secret[:], "FLIC data v1 cipher", chacha20poly1305.KeySize)) // only a key of the wrong size fails
	k := &Key{
		secret:     secret,
		nonceKey:   derive(secret[:], "FLIC data v1 nonce", sha256.Size),
		aead:       aead,
		commitment: flic.Hash(derive(secret[:], "FLIC data v1 commitment", sha256.Size)),
	}
	table := derive(secret[:], "FLIC data v1 gear", 8*len(k.gear))
	for i := range k.gear {
		k.gear[i] = binary.BigEndian.Uint64(table[8*i:])
	}
	return k
}

// derive is HKDF with SHA-256, and no salt.
func derive(secret []byte, info string, size int) []byte {
	key, _ := hkdf.Key(sha256.New, secret, nil, info, size) // only a size past 8160 fails
	return key
}

// Secret returns the bytes that [NewKey] takes.
func (k *Key) Secret() [KeySize]byte { return k.secret }

// Commitment returns a hash that no other key has, and that does not give k away.
func (k *Key) Commitment() flic.Hash { return k.commitment }

// Gear returns the secret table by which the plain stream is cut into frames.
func (k *Key) Gear() *[256]uint64 { return &k.gear }

// String names the key by its commitment.
func (k *Key) String() string { return "data key " + k.commitment.String() }

// A Kind says what a piece is. One that was sealed as one kind does not open as another.
type Kind byte

// The kinds. Their values are a stored format.
const (
	Frame Kind = 1 + iota
	Delta
	Page
	trailer
	// State is what a publisher records in its store, in order to append.
	State
)

const (
	nonceSize = chacha20poly1305.NonceSizeX
	// endMark follows the bytes of a piece, and zeros follow it.
	endMark = 0x80
	// leastPadded is the length of the shortest piece, as Padmé hides little of a short one.
	leastPadded = 256
)

// SealedSize returns the length of a piece that holds n bytes.
func SealedSize(n int64) int64 { return nonceSize + paddedSize(n) + chacha20poly1305.Overhead }

// paddedSize is Padmé, of n bytes and the end mark: it rounds up to a number whose
// mantissa has no more bits than its exponent.
func paddedSize(n int64) int64 {
	n = max(n+1, leastPadded)
	exponent := bits.Len64(uint64(n)) - 1
	mask := int64(1)<<(exponent-bits.Len(uint(exponent))) - 1
	return (n + mask) &^ mask
}

// Seal appends to dst the piece that holds b. The two must not overlap.
func (k *Key) Seal(dst []byte, kind Kind, b []byte) []byte {
	return k.seal(dst, []byte{byte(kind)}, b)
}

// seal takes the nonce from all that is sealed, as SIV does. So a nonce comes
// again only with the very same bytes.
func (k *Key) seal(dst, associated, b []byte) []byte {
	start := len(dst) + nonceSize
	dst = slices.Grow(dst, int(SealedSize(int64(len(b)))))[:start]
	nonce, padded := dst[start-nonceSize:], dst[start:start+int(paddedSize(int64(len(b))))]
	copy(padded, b)
	clear(padded[len(b):])
	padded[len(b)] = endMark

	mac := hmac.New(sha256.New, k.nonceKey)
	mac.Write([]byte{byte(len(associated))})
	mac.Write(associated)
	mac.Write(padded)
	copy(nonce, mac.Sum(nil))
	return k.aead.Seal(dst, nonce, padded, associated)
}

var errChanged = errors.New("its ciphertext has been changed")

// Open returns the bytes that a piece holds, if it is authentic. It writes them over
// buffer, which may be nil, and must not overlap the piece.
func (k *Key) Open(buffer []byte, kind Kind, piece []byte) ([]byte, error) {
	return k.open(buffer, []byte{byte(kind)}, piece)
}

func (k *Key) open(buffer, associated, piece []byte) ([]byte, error) {
	if len(piece) < nonceSize {
		return nil, errChanged
	}
	padded, err := k.aead.Open(buffer[:0], piece[:nonceSize], piece[nonceSize:], associated)
	if err != nil {
		return nil, errChanged
	}
	b, ok := bytes.CutSuffix(bytes.TrimRight(padded, "\x00"), []byte{endMark})
	if !ok {
		return nil, errors.New("its padding is malformed")
	}
	return b, nil
}

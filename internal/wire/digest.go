package wire

import (
	"bytes"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"hash"
	"hash/crc32"

	"github.com/flic-icn/flic"
)

// A HashType is a number from the registry of CCNx hash function types.
type HashType uint8

// The hash functions.
const (
	SHA256 HashType = 1
	SHA512 HashType = 2
)

// New returns a running hash of type t.
func (t HashType) New() hash.Hash {
	if t == SHA512 {
		return sha512.New()
	}
	return sha256.New()
}

// AppendSum appends the hash of b to dst.
func (t HashType) AppendSum(dst, b []byte) []byte {
	if t == SHA512 {
		sum := sha512.Sum512(b)
		return append(dst, sum[:]...)
	}
	sum := sha256.Sum256(b)
	return append(dst, sum[:]...)
}

// A Digest is a hash value with its type. Sum has 32 bytes, or for SHA-512
// either 64 or the leftmost 32. The zero Digest is absent.
type Digest struct {
	Type HashType `json:"type"`
	Sum  []byte   `json:"sum"`
}

// NewDigest checks that sum has a length that RFC 8609 §3.3.3 allows for t.
func NewDigest(t uint64, sum []byte) (Digest, error) {
	short, long := len(sum) == sha256.Size, len(sum) == sha512.Size
	if t == uint64(SHA256) && short || t == uint64(SHA512) && (short || long) {
		return Digest{HashType(t), sum}, nil
	}
	return Digest{}, fmt.Errorf("a hash of type %d and %d bytes is neither SHA-256 nor SHA-512", t, len(sum))
}

// IsZero reports whether d is absent.
func (d Digest) IsZero() bool { return d.Type == 0 }

// Key returns the leftmost 32 bytes, by which a digest of either type is
// looked up. The digest must be present.
func (d Digest) Key() flic.Hash { return flic.Hash(d.Sum[:32]) }

// Matches reports whether d is the hash of b.
func (d Digest) Matches(b []byte) bool {
	var buf [sha512.Size]byte
	return !d.IsZero() && bytes.HasPrefix(d.Type.AppendSum(buf[:0], b), d.Sum)
}

func (d Digest) String() string {
	if d.Type == SHA512 {
		return "sha512:" + hex.EncodeToString(d.Sum)
	}
	return "sha256:" + hex.EncodeToString(d.Sum)
}

// AppendChecksum appends the value of a keyless algorithm over message.
func AppendChecksum(dst []byte, a Algorithm, message []byte) []byte {
	if a == CRC32C {
		sum := crc32.Checksum(message, crc32.MakeTable(crc32.Castagnoli))
		return binary.BigEndian.AppendUint32(dst, sum)
	}
	return SHA256.AppendSum(dst, message)
}

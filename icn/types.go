package icn

import (
	"crypto/sha256"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/wire"
)

// The types that both wires share. They are declared, with their fields and methods, in
// internal/wire, because the two formats need them and this package imports those.
type (
	// A Wire is a packet format.
	Wire = wire.Wire
	// A Profile holds the numbers and habits of a wire, and builds its names.
	Profile = wire.Profile
	// A Name is a sequence of components in a wire's encoding.
	Name = wire.Name
	// A Component is one part of a name.
	Component = wire.Component
	// An Interest asks for one Data packet.
	Interest = wire.Interest
	// Data is an NDN Data packet or a CCNx Content Object.
	Data = wire.Data
	// A ContentType says what the payload of a Data packet is.
	ContentType = wire.ContentType
	// A Signature is the validation part of a Data packet.
	Signature = wire.Signature
	// An Algorithm is a way of validating a packet.
	Algorithm = wire.Algorithm
	// A SignFunc returns the signature of a message.
	SignFunc = wire.SignFunc
	// A Link names a packet, and may restrict its signer and its hash.
	Link = wire.Link
	// A Digest is a hash value with its type.
	Digest = wire.Digest
	// A HashType is a hash function.
	HashType = wire.HashType
	// A Number is an integer field that may be absent.
	Number = wire.Number
	// A Reason says why an Interest was sent back.
	Reason = wire.Reason
)

// MaxPacket is the size of the largest packet of any wire.
const MaxPacket = wire.MaxPacket

// The content types.
const (
	Blob     = wire.Blob
	Manifest = wire.Manifest
	Key      = wire.Key
	Other    = wire.Other
)

// The hash functions.
const (
	SHA256 = wire.SHA256
	SHA512 = wire.SHA512
)

// The algorithms.
const (
	None      = wire.None
	Checksum  = wire.Checksum
	CRC32C    = wire.CRC32C
	HMAC      = wire.HMAC
	RSA       = wire.RSA
	P256      = wire.P256
	P384      = wire.P384
	Secp256k1 = wire.Secp256k1
	Ed25519   = wire.Ed25519
	Unknown   = wire.Unknown
)

// The reasons for a refusal.
const (
	NoRoute           = wire.NoRoute
	HopLimitExceeded  = wire.HopLimitExceeded
	NoResources       = wire.NoResources
	PathError         = wire.PathError
	Prohibited        = wire.Prohibited
	Congested         = wire.Congested
	MTUTooLarge       = wire.MTUTooLarge
	UnsupportedHash   = wire.UnsupportedHash
	MalformedInterest = wire.MalformedInterest
	Duplicate         = wire.Duplicate
	Unspecified       = wire.Unspecified
)

// Some returns a Number that is present.
func Some(v uint64) Number { return wire.Some(v) }

// Hash returns the hash by which a Data packet is known: NDN's implicit digest,
// or the ContentObjectHash.
func Hash(w Wire, packet []byte) flic.Hash { return sha256.Sum256(w.Hashed(packet)) }

// DigestOf returns h as a Digest.
func DigestOf(h flic.Hash) Digest { return Digest{Type: SHA256, Sum: h[:]} }

// NewDigest checks that sum has a length that hashes of type t may have. It is
// exported for this module's parser of manifests.
func NewDigest(t uint64, sum []byte) (Digest, error) { return wire.NewDigest(t, sum) }

// AppendChecksum appends the value of a keyless algorithm over message. It is exported
// for this module's check of roots.
func AppendChecksum(dst []byte, a Algorithm, message []byte) []byte {
	return wire.AppendChecksum(dst, a, message)
}

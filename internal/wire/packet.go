package wire

import (
	"fmt"
	"time"
)

// An Interest asks for one Data packet.
type Interest struct {
	// Name is the name asked for, less any digest component. It is empty for
	// a nameless packet.
	Name Name
	// Digest, if set, is the hash that the answer must have. A wire leaves out
	// one that it cannot express.
	Digest Digest
	// KeyID, if set, is the SHA-256 id of the key that must have signed the
	// answer. Only CCNx sends it.
	KeyID []byte
	// Locators steer the Interest. NDN sends them as a forwarding hint; CCNx
	// sends the first as the name, if Name is empty.
	Locators []Name
	// Flags holds encoded fields that a manifest asks to have in the Interest.
	Flags []byte

	CanBePrefix bool // NDN only
	MustBeFresh bool // NDN only
	Nonce       uint32
	Lifetime    time.Duration
}

// A ContentType says what the payload of a Data packet is.
type ContentType uint8

// The content types.
const (
	Blob ContentType = iota
	Manifest
	Key
	Other
)

// Data is an NDN Data packet or a CCNx Content Object.
type Data struct {
	Name    Name // empty if nameless
	Type    ContentType
	Payload []byte
	// Expiry is when the packet stops being valid, in Unix milliseconds, or 0.
	Expiry uint64
	// Freshness is NDN's FreshnessPeriod.
	Freshness time.Duration
	// Last is the final segment's number: FinalBlockId or EndChunkNumber.
	Last      Number
	Signature Signature
}

// Expired reports whether the packet's time is over.
func (d *Data) Expired(now time.Time) bool {
	return d.Expiry != 0 && d.Expiry <= uint64(now.UnixMilli())
}

// A Number is an integer field that may be absent.
type Number struct {
	Value uint64
	Set   bool
}

// Some returns a Number that is present.
func Some(v uint64) Number { return Number{v, true} }

// An Algorithm is a way of validating a packet. Those that use a key are
// spelled as the types of package keys are.
type Algorithm string

// The algorithms.
const (
	None      Algorithm = ""
	Checksum  Algorithm = "sha256" // NDN's DigestSha256
	CRC32C    Algorithm = "crc32c"
	HMAC      Algorithm = "hmac-sha256"
	RSA       Algorithm = "rsa"
	P256      Algorithm = "ecdsa-p256" // also what any ECDSA parses as on NDN
	P384      Algorithm = "ecdsa-p384"
	Secp256k1 Algorithm = "secp256k1"
	Ed25519   Algorithm = "ed25519"
	Unknown   Algorithm = "unknown"
)

// Keyed reports whether the algorithm says anything about who made a packet.
func (a Algorithm) Keyed() bool { return a != None && a != Checksum && a != CRC32C }

// A Signature is the validation part of a Data packet. When parsed, all of it
// is the packet's own claim: the key that is trusted decides the algorithm.
type Signature struct {
	Algorithm Algorithm
	// Blank has a Checksum written as zeros. It is for this module's publisher, which
	// computes the checksums of two packets at once and then fills them in.
	Blank bool
	// KeyID is CCNx's KeyId, or NDN's KeyDigest, which is written only in the
	// absence of a KeyName.
	KeyID []byte
	// KeyName is CCNx's KeyLink or NDN's KeyLocator.
	KeyName Name
	// PublicKey is an embedded SubjectPublicKeyInfo; CCNx only.
	PublicKey []byte
	// Time is CCNx's SignatureTime in Unix milliseconds, or 0.
	Time uint64
	// NotBefore and NotAfter are an NDN certificate's ValidityPeriod, in Unix
	// seconds. NotAfter is 0 without one.
	NotBefore, NotAfter int64

	// Set by parsing only.
	Signed []byte // the bytes that Value covers
	Value  []byte
}

// A Link names a packet, and may restrict its signer and its hash.
type Link struct {
	Name   Name
	KeyID  []byte // SHA-256
	Digest Digest
}

// A Reason says why an Interest was sent back, in an NDN Nack or a CCNx
// InterestReturn. The values are those of RFC 8609, which has the longer list.
type Reason uint8

// The reasons. The zero Reason means that the packet is not a refusal.
const (
	NoRoute Reason = iota + 1
	HopLimitExceeded
	NoResources
	PathError
	Prohibited
	Congested
	MTUTooLarge
	UnsupportedHash
	MalformedInterest
	Duplicate Reason = 254 // NDN only
	// Unspecified stands for a refusal without a reason that we know.
	Unspecified Reason = 255
)

func (r Reason) String() string {
	names := [...]string{
		NoRoute: "no route", HopLimitExceeded: "hop limit exceeded", NoResources: "no resources",
		PathError: "path error", Prohibited: "prohibited", Congested: "congested",
		MTUTooLarge: "MTU too large", UnsupportedHash: "unsupported hash", MalformedInterest: "malformed Interest",
		Duplicate: "duplicate", Unspecified: "no reason given",
	}
	if names[r] == "" {
		return fmt.Sprintf("reason %d", uint8(r))
	}
	return names[r]
}

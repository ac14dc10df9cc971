// Package wire defines names, Interests and Data as both NDN and CCNx have
// them, and what a packet format must offer to carry them. It lies below the two
// formats; programs use these types by the names that package icn gives them.
//
// Parsed values alias the packet they came from, and are valid for as long as
// its buffer is.
package wire

import (
	"time"

	"github.com/flic-icn/flic/internal/tlv"
)

// MaxPacket is the size of the largest packet of any wire.
const MaxPacket = 65535

// A Wire is a packet format. Its methods are safe for concurrent use, and
// those that parse or append an unsigned packet do not allocate.
type Wire interface {
	// Profile returns the wire's constants, which the caller must not change.
	Profile() *Profile

	// ParseName reads a URI. Its errors match flic.ErrInvalid.
	ParseName(uri string) (Name, error)
	// FormatName returns the canonical URI of a name, scheme included.
	FormatName(Name) string

	// IsInterest tells an Interest from other packets by its first bytes.
	IsInterest(packet []byte) bool
	// AppendInterest appends the encoding of in to dst.
	AppendInterest(dst []byte, in *Interest) []byte
	// ParseInterest overwrites in with the Interest that fills packet. It
	// leaves out the locators and flags, which a producer has no use for.
	ParseInterest(packet []byte, in *Interest) error

	// AppendData appends the encoding of d to dst. Sign is called with the
	// bytes to be signed if d.Signature.Algorithm needs a key; the wire
	// computes checksums itself.
	AppendData(dst []byte, d *Data, sign SignFunc) ([]byte, error)
	// ParseData overwrites d with the Data that fills packet.
	ParseData(packet []byte, d *Data) error
	// Hashed returns the part of a Data packet that its hash covers.
	Hashed(packet []byte) []byte
	// AppendShortLived appends a Data packet to dst, marked, if the wire can do
	// so without changing its hash, to be dropped from caches at until. The
	// packet grows by at most Profile.CacheMarkSize. The zero time removes any
	// such mark.
	AppendShortLived(dst, packet []byte, until time.Time) []byte

	// AppendLink appends the fields of a link, without an enclosing element.
	AppendLink(dst []byte, l Link) []byte
	// ParseLink reads what AppendLink wrote.
	ParseLink(value []byte) (Link, error)
}

// A SignFunc returns the signature of message.
type SignFunc func(message []byte) ([]byte, error)

// A Profile holds the numbers and habits of a wire, so that the code above it
// need not ask which wire it has.
type Profile struct {
	Scheme  string     // "ndn" or "ccnx"
	Dialect string     // which numbers the wire writes; it reads them all
	TLV     tlv.Format // how elements are written; for this module's own parsers

	PacketSize    int // the default for a whole packet
	MaxPacketSize int // the most that forwarders carry
	CacheMarkSize int // see Wire.AppendShortLived

	// Never is the expiry time of a packet that is to last. It is 0, which is not
	// written, unless caches keep only packets that state one.
	Never uint64

	NameType       uint64   // the element that holds a name
	GenericType    uint64   // an ordinary name component
	KeywordType    uint64   // a component that a convention reserves
	VersionType    uint64   // a component that holds a version
	SegmentType    uint64   // a component that numbers data
	ManifestIDType uint64   // a component that numbers manifests
	SegmentTypes   []uint64 // what SegmentType is in any dialect, likeliest first

	// Algorithms lists what Data can be signed with.
	Algorithms []Algorithm
	// Unsigned is what a packet that only its hash vouches for carries.
	Unsigned Algorithm

	// Discovery is set where an Interest can match longer names. There the
	// names of roots and plain segments end in a version, keys are served as
	// certificates, and RDR metadata is offered.
	Discovery bool
	// NamesBeforeHashes is set where forwarders cache best by name alone.
	// There collections default to segmented names, and a packet with a name of
	// its own is first asked for without its hash.
	NamesBeforeHashes bool
	// SHA512Interests is set where an Interest can carry a SHA-512 hash.
	SHA512Interests bool
	// EmbedsKeys is set where a signature can carry its public key.
	EmbedsKeys bool
	// NeedsNames is set where forwarders carry only packets that have a name
	// of their own.
	NeedsNames bool
	// ShortSegmentIDs is set where caches keep only segments, and tell those apart by
	// 32 bits of their ids.
	ShortSegmentIDs bool
	// Minimal is set for a dialect whose readers fail on what they do not know:
	// annotated pointers, extensions, embedded keys and key links. Its
	// manifests also lack the outer element.
	Minimal bool
}

// Package manifest is the grammar of FLIC, draft-irtf-icnrg-flic-07, on both
// wires. A manifest is an [Envelope] around a [Node], whose pointers are named
// by the constructors, each an [NcDef], that it and the nodes above it define.
//
// Parsed values alias the bytes that they came from.
package manifest

import "github.com/flic-icn/flic/icn"

// A Node is the content of a manifest, with the fields of its NodeData.
type Node struct {
	SubtreeSize   icn.Number
	SubtreeDigest icn.Digest
	Locators      []icn.Link
	NcDefs        []NcDef
	Vendors       []Vendor
	Recipe        *Recipe
	Layers        Layers
	Traits        Traits
	Groups        []HashGroup
}

// A HashGroup is a run of pointers, with the fields of its GroupData.
type HashGroup struct {
	NcID           icn.Number // 0 when absent
	LeafSize       icn.Number
	LeafDigest     icn.Digest
	SubtreeSize    icn.Number
	SubtreeDigest  icn.Digest
	StartSegmentID icn.Number
	Locators       []icn.Link
	Vendors        []Vendor
	Pointers       []Pointer
}

// A Pointer is the hash of a packet, which may hold data or another manifest,
// with its annotations.
type Pointer struct {
	Digest    icn.Digest
	Size      icn.Number // of the data at and below the packet
	SegmentID icn.Number
	Link      *icn.Link
	Vendors   []Vendor
}

func (p *Pointer) annotated() bool {
	return p.Size.Set || p.SegmentID.Set || p.Link != nil || len(p.Vendors) > 0
}

// A Vendor is a private extension.
type Vendor struct {
	PEN   [3]byte // IANA Private Enterprise Number
	Value []byte
}

// MaxEnterprise is the highest number that a PEN holds.
const MaxEnterprise = 1<<24 - 1

// NewVendor returns the Vendor of an enterprise up to MaxEnterprise.
func NewVendor(enterprise uint32, value []byte) Vendor {
	return Vendor{[3]byte{byte(enterprise >> 16), byte(enterprise >> 8), byte(enterprise)}, value}
}

// Enterprise returns the PEN as a number.
func (v Vendor) Enterprise() uint32 {
	return uint32(v.PEN[0])<<16 | uint32(v.PEN[1])<<8 | uint32(v.PEN[2])
}

// A Schema is a way of naming the packets that a group points to.
type Schema uint8

// The schemas. The draft names the derived two without defining them.
const (
	Hash            Schema = iota // nameless
	Prefix                        // all bear NcDef.Name
	Segmented                     // NcDef.Name and a number
	InterestDerived               // the name that the manifest was asked for by
	DataDerived                   // the name that the manifest bears
)

func (s Schema) String() string {
	return [...]string{"hash", "prefix", "segmented", "interest-derived", "data-derived"}[s]
}

// Derived reports whether s takes the name from the manifest that holds the pointer.
func (s Schema) Derived() bool { return s == InterestDerived || s == DataDerived }

// An NcDef defines a name constructor for a node and all below it.
type NcDef struct {
	ID         uint64
	Schema     Schema
	Name       icn.Name // Prefix and Segmented; the others do not write it
	SuffixType uint64   // Segmented
	Locators   []icn.Link
	Flags      []byte // ProtocolFlags: encoded fields for the Interest
}

// A Recipe says how a publisher cut its file and built its tree, so that a
// reader can do the same to a local file and fetch only what differs. It is an
// extension that other readers skip, and only ever a hint. The meaning of its
// values is a stored format: see docs/compression-format.md.
type Recipe struct {
	// Chunker is Fixed or Gear.
	Chunker uint64
	// MinBlock and MaxBlock bound the payload of a data packet.
	MinBlock, MaxBlock uint64
	// MinFanout and MaxFanout bound the pointers in a manifest of a leaf-only
	// tree. They are 0 for other shapes.
	MinFanout, MaxFanout uint64
	// Segments is the number of data packets, if each of them states it.
	Segments uint64
	// ContentIDs says which packets take their segment ids from what they hold.
	ContentIDs uint64
}

// The bits of Recipe.ContentIDs.
const (
	OfData      = 1
	OfManifests = 2
)

// The values of Recipe.Chunker.
const (
	Fixed = 0
	Gear  = 1
)

func (r *Recipe) fields() [7]*uint64 {
	return [...]*uint64{&r.Chunker, &r.MinBlock, &r.MaxBlock, &r.MinFanout, &r.MaxFanout, &r.Segments, &r.ContentIDs}
}

// NumbersData reports whether n is the head of a tree whose data packets are segments
// that count from 0, so that the name of each depends on its place in the file.
func (n *Node) NumbersData() bool {
	return n.Recipe != nil && n.Recipe.ContentIDs&OfData == 0 && len(n.NcDefs) > 0 && n.NcDefs[0].Schema == Segmented
}

// Package publish writes a new version of a name to a store, as a [Plan] says.
//
// It chooses nothing: package producer makes the plan from the options and from
// what [Newest] and [OpenBase] tell of the versions that are there already.
package publish

import (
	"math"
	"sort"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/cut"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/internal/lock"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/producer/internal/record"
)

// A Plan says all about a new version but its content. It serves for one version.
type Plan struct {
	// Wire is in the dialect to write.
	Wire    icn.Wire
	Name    icn.Name
	Version uint64
	// FullName is the root's name, or what plain chunks have before their number.
	FullName icn.Name
	// Locators are the further prefixes whose Interests must reach the store.
	Locators []icn.Link
	// Expiry is in Unix milliseconds, or 0 for never.
	Expiry uint64
	Signer *trust.Signer
	// Sealer encrypts the manifests, unless it is nil. Group is whom for, if a group.
	Sealer *seal.Sealer
	Group  string
	// Cipher encrypts the data, unless it is nil. Layers then include manifest.Sealed.
	Cipher *cipher.Stream
	// Readers is nil if anyone can read the version.
	Readers lock.Readers

	// Layout is recorded, for appends to keep. Tree is what it comes to.
	Layout      record.Layout
	Tree        tree.Plan
	Layers      manifest.Layers
	Traits      manifest.Traits
	RootVendors []manifest.Vendor
	// Chunks asks for plain chunks in place of a tree.
	Chunks bool
	// Patches is how many earlier versions get a patch, if this one is compressed.
	Patches int
	// Checksum has every file of a snapshot read, whatever its memo says.
	Checksum bool
	// InFolder says that this is one of the files of a folder.
	InFolder bool
	// Message is what the publisher says of the version.
	Message string

	// Last is the name's newest version so far, or nil.
	Last *Earlier
	// SameSettings says that Last was made as this version would be.
	SameSettings bool
	// FreshChain says that no patch of Last may be carried on. Those hold bytes of earlier
	// versions, which may have been removed or have had other readers. A patch from Last holds none.
	FreshChain bool
	// Exclusive makes the commit fail unless Last is still the newest.
	Exclusive bool
	// RefuseEmpty makes it an error if the content turns out to be empty.
	RefuseEmpty bool

	// Base is the version whose packets this one keeps, or nil. With Root, this
	// version is only that new root above them. Without, it is an append.
	Base *Base
	Root *manifest.Node
	// KeepsBaseRoot says that Root points to the root of Base, and is no copy of it.
	KeepsBaseRoot bool
	// OtherReaders says that an append is for others than Base. Keys must then
	// open every part, which shows that somebody can.
	OtherReaders bool
	// Keys open the earlier versions.
	Keys Keys

	// Warnings are for the user, if the version is made.
	Warnings []string
}

// URI returns the name as the store spells it.
func (p *Plan) URI() string { return record.URI(p.Wire, p.Name) }

// ErrEmpty returns the refusal of empty content.
func (p *Plan) ErrEmpty() error {
	return fail.AllowEmpty.For(fail.Invalid("the new version of %s would be empty, and the last is not; its readers would lose what they have", p.URI()))
}

// Fits returns [tree.ErrNoRoom] unless packets of the given size can hold the
// key, the largest root that the plan can lead to, and the rest.
func (p *Plan) Fits(packetSize int) error {
	if p.Signer.CheckKeyRoom(packetSize) != nil {
		return tree.ErrNoRoom
	}
	if p.Chunks {
		if p.chunkSize(packetSize) == 0 {
			return tree.ErrNoRoom
		}
		return nil
	}
	root, err := p.largestRoot(packetSize)
	if err != nil {
		return err
	}
	_, err = p.rootPayload(root, packetSize)
	return err
}

func (p *Plan) largestRoot(packetSize int) (*manifest.Node, error) {
	if p.Root != nil {
		return p.Root, nil
	}
	trial := p.Tree
	trial.PacketSize = packetSize
	builder, err := tree.New(trial)
	if err != nil {
		return nil, err
	}
	root := builder.WorstHead()
	if p.Base != nil {
		largest, err := builder.CheckParts()
		if err != nil {
			return nil, err
		}
		root = builder.Join(p.Base.part(largest.Size), largest)
	}
	p.describeRoot(root, flic.Hash{})
	return root, nil
}

// describeRoot gives root what holds for the whole collection.
func (p *Plan) describeRoot(root *manifest.Node, sum flic.Hash) {
	root.Layers = p.Layers.Shown()
	if p.Cipher == nil {
		root.Traits = p.Traits
	}
	// A sealed root must not show whether it is a snapshot's.
	if p.Layers.Summed() && p.Cipher == nil {
		root.SubtreeDigest = icn.DigestOf(sum)
	}
	root.Vendors = p.RootVendors
}

// rootData returns the root's packet, without a payload or a signature.
func (p *Plan) rootData() *icn.Data {
	return &icn.Data{Name: p.FullName, Type: icn.Manifest, Expiry: p.Expiry, Freshness: tree.Freshness}
}

// rootLimit leaves room for the cache time that a server may add.
func (p *Plan) rootLimit(packetSize int) int { return packetSize - p.Wire.Profile().CacheMarkSize }

// rootPayload returns [tree.ErrNoRoom] unless the root fits with its time of
// signing, by which readers on CCNx tell new from old.
func (p *Plan) rootPayload(root *manifest.Node, packetSize int) ([]byte, error) {
	trial := p.rootData()
	return tree.HeadPayload(p.Wire, p.Sealer, p.FullName, root, func(size int) bool {
		trial.Payload = make([]byte, size)
		return p.Signer.MaxTimedSize(trial) <= p.rootLimit(packetSize)
	})
}

// chunkSize returns how much data fits any plain chunk, even the first, which
// links to the key.
func (p *Plan) chunkSize(packetSize int) int {
	largest := p.chunk(&cut.Block{Number: math.MaxUint64, Last: true}, 0)
	return sort.Search(packetSize, func(n int) bool {
		largest.Payload = make([]byte, n+1)
		return p.Signer.MaxSize(largest)+tree.MarkRoom(p.Wire, largest) > packetSize
	})
}

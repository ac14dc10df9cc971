package manifest

import (
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/tlv"
)

// numbers gives the type of each element on one wire.
type numbers struct {
	manifest, securityCtx, node, encryptedNode, authTag uint64

	nodeData, hashGroup, pad, vendor, recipe   uint64
	subtreeSize, subtreeDigest, layers, traits uint64
	locators, locator                          uint64

	ncDef, ncID               uint64
	schemas                   [5]uint64 // by Schema
	suffixType, protocolFlags uint64

	groupData, leafSize, leafDigest, startSegmentID uint64
	ptrs, annotatedPtrs, ptrBlock, ptr              uint64
	size, segmentID, link                           uint64

	hashes [3]uint64 // by icn.HashType
}

// ccnxNumbers are mostly those of the draft's IANA section. docs/conformance.md says
// where each of the others comes from.
var ccnxNumbers = numbers{
	manifest: 0, securityCtx: 0, node: 1, encryptedNode: 2, authTag: 3,

	nodeData: 0, hashGroup: 1, pad: 0x0FFE, vendor: 0x0FFF, recipe: 0x1F1C,
	subtreeSize: 2, subtreeDigest: 3, layers: 0x1F1D, traits: 0x1F1E,
	locators: 6, locator: 0x0D,

	ncDef: 4, ncID: 5,
	schemas:    [...]uint64{Hash: 0x10, Prefix: 0x11, Segmented: 0x12, InterestDerived: 0x1F10, DataDerived: 0x1F11},
	suffixType: 2, protocolFlags: 1,

	groupData: 0x0B, leafSize: 0, leafDigest: 1, startSegmentID: 4,
	ptrs: 7, annotatedPtrs: 8, ptrBlock: 9, ptr: 0x0A,
	size: 0, segmentID: 1, link: 0x0D,

	hashes: [...]uint64{icn.SHA256: 1, icn.SHA512: 2},
}

// ndnNumbers are those of docs/ndn-encoding.md. An odd type is critical.
var ndnNumbers = numbers{
	manifest: 129, securityCtx: 131, node: 133, encryptedNode: 135, authTag: 137,

	nodeData: 139, hashGroup: 141, pad: 128, vendor: 130, recipe: 132,
	subtreeSize: 134, subtreeDigest: 136, layers: 150, traits: 152,
	locators: 138, locator: 140,

	ncDef: 143, ncID: 145,
	schemas:    [...]uint64{Hash: 147, Prefix: 149, Segmented: 151, InterestDerived: 153, DataDerived: 155},
	suffixType: 157, protocolFlags: 142,

	groupData: 159, leafSize: 144, leafDigest: 146, startSegmentID: 161,
	ptrs: 163, annotatedPtrs: 165, ptrBlock: 167, ptr: 169,
	size: 148, segmentID: 171, link: 173,

	hashes: [...]uint64{icn.SHA256: 1, icn.SHA512: 175},
}

// A codec reads and writes the grammar on one wire.
type codec struct {
	*numbers
	tlv  tlv.Format
	wire icn.Wire
}

func codecFor(w icn.Wire) codec {
	if format := w.Profile().TLV; format == tlv.Variable {
		return codec{&ndnNumbers, format, w}
	}
	return codec{&ccnxNumbers, tlv.Fixed, w}
}

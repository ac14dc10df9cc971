package producer

// Grammar asks for the parts of a manifest that FLIC-07 defines and that no reader
// needs. Each leaves less room for pointers, and the ccnpy dialect has none.
type Grammar struct {
	Fields []Field
	// GroupLocators go in every hash group. Unlike Options.Locators, they cannot be
	// changed by republishing.
	GroupLocators []string
	// ProtocolFlags are fields that readers put in their Interests for data. On NDN
	// each is "can-be-prefix", or under segmented naming "must-be-fresh". On CCNx each
	// is "TYPE=HEX", a message TLV such as "0x1000=01ff".
	ProtocolFlags []string
	// Vendors are private extensions.
	Vendors []Vendor
}

// A Field is an optional field of a manifest.
type Field string

// The fields. The digests take a temporary file as large as the data.
const (
	// LeafSize and LeafDigest go in each hash group that points to data.
	LeafSize   Field = "leaf-size"
	LeafDigest Field = "leaf-digest"
	// SubtreeDigest goes in every manifest. The tree must not be a chain.
	SubtreeDigest Field = "subtree-digest"
	// SegmentID goes in each pointer under segmented naming.
	SegmentID Field = "segment-id"
	// PointerLink goes in each pointer to a packet that has a name.
	PointerLink Field = "link"
)

// A Vendor is a private extension in a manifest, which readers that do not know it skip.
type Vendor struct {
	// Enterprise is the IANA Private Enterprise Number of whoever defines Value.
	// RFC 5612 sets 32473 aside for examples.
	Enterprise uint32
	Value      []byte
	// In is [InRoot] by default.
	In VendorPlace
}

// A VendorPlace says where Vendor data goes.
type VendorPlace string

// The places: the root, each hash group that points to data, or each pointer to data.
const (
	InRoot    VendorPlace = "root"
	InGroup   VendorPlace = "group"
	InPointer VendorPlace = "pointer"
)

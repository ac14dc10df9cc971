package producer

// A Naming says how packets are named, and so what versions can share.
type Naming string

// The namings. Under ContentNaming each packet has a name of its own, as caches prefer,
// and keeps it from version to version. Under the derived ones, packets take the name of
// the manifests, which must then be named so too, or by prefix.
const (
	HashNaming            Naming = "hash"
	PrefixNaming          Naming = "prefix"
	SegmentedNaming       Naming = "segmented"
	ContentNaming         Naming = "content"
	InterestDerivedNaming Naming = "interest-derived"
	DataDerivedNaming     Naming = "data-derived"
)

// A Tree is the shape of the manifests. Beside the constants it can be "K,M", for
// manifests that each point to K data packets and then to M manifests.
type Tree string

// The shapes that have a name.
const (
	LeafTree   Tree = "leaf"
	LinearTree Tree = "linear"
)

// A Chunker says where packets end.
type Chunker string

// The chunkers. Under ContentChunker an edit changes only the packets on its way
// to the root or, if the data is compressed, those of one frame.
const (
	FixedChunker   Chunker = "fixed"
	ContentChunker Chunker = "content"
)

// A Dialect says which numbers to write on CCNx.
type Dialect string

// The dialects.
const (
	StandardDialect   Dialect = "standard"
	Chunking02Dialect Dialect = "chunking-02"
	CCNpyDialect      Dialect = "ccnpy"
	CeforeDialect     Dialect = "cefore"
)

// A Compression says how the data is stored. Readers are given the plain bytes.
type Compression string

// The compressions.
const (
	Zstd         Compression = "zstd"
	Uncompressed Compression = "none"
)

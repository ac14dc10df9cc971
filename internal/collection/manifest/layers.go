package manifest

// Layers is a set of bits by which a root says what was done to its content
// before that was cut into packets. It is an extension that other readers skip:
// they deliver a .zst or a tar file.
type Layers uint64

// The layers. Their values are a stored format.
const (
	// Compressed says that the data is the frames of docs/compression-format.md.
	Compressed Layers = 1 << iota
	// Archive says that the content, once decompressed, is a snapshot of a folder.
	Archive
	// ArchiveTimes says that the snapshot keeps modification times.
	ArchiveTimes

	knownLayers = Compressed | Archive | ArchiveTimes
)

// Has reports whether l includes all of other.
func (l Layers) Has(other Layers) bool { return l&other == other }

// Known reports whether this release can undo all of l.
func (l Layers) Known() bool { return knownLayers.Has(l) }

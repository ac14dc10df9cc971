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
	// Revision2 says that the other layers are in their second revision, in which
	// a snapshot's entries may be private, and it has no SHA-256. Readers of the first do not know the bit.
	Revision2
	// Sealed says that the data is encrypted frames, as in docs/encryption-format.md.
	// Which other layers there are is then encrypted too: see [Layers.Shown].
	Sealed

	knownLayers = Compressed | Archive | ArchiveTimes | Revision2 | Sealed
)

// Has reports whether l includes all of other.
func (l Layers) Has(other Layers) bool { return l&other == other }

// Framed reports whether the data is cut into frames.
func (l Layers) Framed() bool { return l&(Compressed|Sealed) != 0 }

// Summed reports whether the content has a SHA-256. A snapshot in frames has none, since
// both sides would have to read all of it for the least change.
func (l Layers) Summed() bool { return !l.Framed() || !l.Has(Archive|Revision2) }

// Shown returns what a root says of l. All roots of sealed data say the same.
func (l Layers) Shown() Layers {
	if l.Has(Sealed) {
		return Compressed | Revision2 | Sealed
	}
	return l
}

// Known reports whether this release can undo all of l.
func (l Layers) Known() bool { return knownLayers.Has(l) }

// Traits is a set of bits by which a root describes its content. Unlike [Layers]
// they change no byte of it, so a reader passes over those that it does not know.
type Traits uint64

// The traits. Their values are a stored format.
const (
	// Executable is the trait of a single file that its owner may run.
	Executable Traits = 1 << iota
	// ClosedToGroup and ClosedToOthers say who may not read the top folder of a
	// snapshot, which has no entry to say so.
	ClosedToGroup
	ClosedToOthers
)

// Has reports whether t includes all of other.
func (t Traits) Has(other Traits) bool { return t&other == other }

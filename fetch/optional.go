package fetch

import "github.com/flic-icn/flic/face"

// A dialled face may have these methods besides those of a face.Face. Package face
// gives their contracts, and does not export them, since only a fetcher has a use
// for them.
type (
	// A nonblocking face can be used without waiting for the peer.
	nonblocking interface {
		Poll() []face.Packet
		TrySend([]face.Packet) bool
	}
	// A buffered face loses what arrives while so many bytes are waiting.
	buffered interface{ Buffer() int }
)

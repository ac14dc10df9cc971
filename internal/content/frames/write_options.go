package frames

import (
	"io"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/sha256x2"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/cipher"
)

// Options say what to write besides the frames. The zero value works.
type Options struct {
	// Old are up to MaxPatches plain streams to make patches from, the newest
	// first. They are read from several goroutines, and must not change.
	Old []*io.SectionReader
	// Unreadable, if set, is told of one of Old that gets no patch, since reading
	// it failed.
	Unreadable func(i int, err error)

	// Last, if set, is the last version. If there are any Old, the first is its plain stream.
	Last *Reader
	// MaxChained is the most patches that the chain may have. The first is the newest patch
	// of Last, and the others come from its chain.
	MaxChained int
	// Same is where the new plain stream equals that of Last, in order and apart.
	// The input then has only the bytes between those stretches. The frames that lie
	// within them are neither read nor compressed, and come out as they would without Same.
	Same []span.Stretch
	// SearchAll reads those stretches of Last after all, in order to find copies of them
	// among the new bytes. That can only make the patch smaller.
	SearchAll bool
	// Keep, if set, is called in place of writing a range of Last's raw stream: once for
	// each frame, and for each range of a chained patch. Those bytes are not read, so the
	// caller must know them to be sound.
	Keep func(raw span.Range) error

	// NoSum writes revision 2, which has no SHA-256 of the plain stream, and cannot be
	// appended to.
	NoSum bool
	// After, if set, is the end of a raw stream that the output is to follow, so
	// that the two together are one. Sum must then have been given its plain bytes,
	// and Old must be empty.
	After End
	// Sum, if set, is given the plain bytes, unless NoSum is set.
	Sum sha256x2.Digest
	// Tail, if set, takes the place of the output for the last frame, which has what
	// readers look at first: the trailer, and the newest patch or else the table.
	Tail io.Writer
	// Sizes are those of After, or else by default 128 and 384 KiB.
	Sizes Sizes

	// Cipher, if set, seals the stream. With After, it must have the key of that.
	Cipher *cipher.Stream
	// Stored leaves the frames uncompressed.
	Stored bool
}

// Written describes a stream that has been written.
type Written struct {
	// Size and ID are those of the whole plain stream.
	Size int64
	ID   flic.Hash
	// End is nil with NoSum.
	End End
	// Reach is from how many versions back a reader gets a small update: one if there is
	// a patch from Last, and one more for each chained patch.
	Reach int
}

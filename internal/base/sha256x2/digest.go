// Package sha256x2 computes two SHA-256 hashes in little more than the time of one.
//
// Each of a processor's SHA instructions waits for the one before, so a second
// stream can use the gaps. A file's digest is one stream and the hashes of its packets
// are the other: see [Digest.SumBeside]. On processors where that gains little, and
// under the purego build tag, crypto/sha256 does all the work.
package sha256x2

import (
	"crypto/sha256"
	"encoding"
	"hash"
)

//go:generate go run -C gen . -out ../block_amd64.s -stubs ../block_amd64.go -pkg sha256x2

// A Digest is a running SHA-256. It saves its state in the form that
// crypto/sha256 does.
type Digest interface {
	hash.Hash
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler

	// SumBeside returns the SHA-256 of message. Meanwhile it writes to the Digest
	// the first n bytes of p: as many as take next to no time, which is about the
	// length of message if Paired, and otherwise none.
	SumBeside(message, p []byte) (sum [sha256.Size]byte, n int)
	// Paired reports whether there are two lanes. If not, it is faster to give the
	// Digest a goroutine of its own.
	Paired() bool
}

// New returns a Digest of nothing.
func New() Digest {
	d := newPaired()
	if d != nil {
		return d
	}
	return newSingle()
}

// SumTwo returns the SHA-256 of each of two messages, which should be about as long.
func SumTwo(a, b []byte) (sumA, sumB [sha256.Size]byte) { return sumTwo(a, b) }

// SumAll sets each of sums to the SHA-256 of its message, two at a time.
func SumAll[Sum ~[sha256.Size]byte](sums []Sum, messages [][]byte) {
	for ; len(messages) > 1; sums, messages = sums[2:], messages[2:] {
		sums[0], sums[1] = sumTwo(messages[0], messages[1])
	}
	if len(messages) > 0 {
		sums[0] = sha256.Sum256(messages[0])
	}
}

// A single is the Digest of crypto/sha256.
type single struct{ standard }

type standard interface {
	hash.Hash
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

func newSingle() Digest { return single{sha256.New().(standard)} }

func (single) Paired() bool { return false }

func (single) SumBeside(message, _ []byte) ([sha256.Size]byte, int) { return sha256.Sum256(message), 0 }

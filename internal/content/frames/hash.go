package frames

import (
	"crypto/sha256"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/sha256x2"
)

// A plainFrame is a frame's plain bytes on their way to a hash. Each byte is also
// hashed for the whole stream, and two lanes can do both at once.
type plainFrame struct {
	plain []byte
	hash  flic.Hash
}

// addTo gives f to the stream's sum, and hashes it too if that is next to free.
func (f *plainFrame) addTo(sum sha256x2.Digest) {
	var n int
	if f.hash = (flic.Hash{}); sum.Paired() {
		f.hash, n = sum.SumBeside(f.plain, f.plain)
	}
	sum.Write(f.plain[n:])
}

// finishHash hashes f, unless addTo has.
func (f *plainFrame) finishHash() {
	if f.hash.IsZero() {
		f.hash = sha256.Sum256(f.plain)
	}
}

// addIfHashIs is addTo for a sum that has two lanes. It reports whether f has the
// hash want, and if not leaves the sum as it was.
func (f *plainFrame) addIfHashIs(want flic.Hash, sum sha256x2.Digest) bool {
	before, _ := sum.MarshalBinary() // neither this nor its inverse can fail
	if f.addTo(sum); f.hash != want {
		_ = sum.UnmarshalBinary(before)
	}
	return f.hash == want
}

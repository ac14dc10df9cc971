package frames

import (
	"crypto/sha256"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/sha256x2"
)

// A plainFrame is a frame's plain bytes, and their hash once that is known.
//
// Every byte is hashed twice: for its frame, and for the sum of the whole stream. Where
// that sum has two lanes, one pass does both. Elsewhere the frames are hashed on all
// cores, and only the sum goes in order.
type plainFrame struct {
	plain []byte
	hash  flic.Hash
}

// addTo adds the frame to the stream's sum. If that has two lanes, it sets the hash too.
func (f *plainFrame) addTo(sum sha256x2.Digest) {
	var added int
	f.hash = flic.Hash{}
	if sum.Paired() {
		f.hash, added = sum.SumBeside(f.plain, f.plain)
	}
	sum.Write(f.plain[added:])
}

// finishHash sets the hash, unless addTo has.
func (f *plainFrame) finishHash() {
	if f.hash.IsZero() {
		f.hash = sha256.Sum256(f.plain)
	}
}

// addIfHashIs adds a frame to a sum that has two lanes, and reports whether the frame
// has the hash want. If it has not, the sum is left as it was.
func addIfHashIs(sum sha256x2.Digest, plain []byte, want flic.Hash) bool {
	before, _ := sum.MarshalBinary() // neither this nor its inverse can fail
	f := plainFrame{plain: plain}
	f.addTo(sum)
	if f.hash != want {
		_ = sum.UnmarshalBinary(before)
	}
	return f.hash == want
}

// hashOfCopy returns the hash by which a copy's entry knows its frames.
func hashOfCopy(frames []seedFrame) flic.Hash {
	sum := sha256.New()
	for i := range frames {
		sum.Write(frames[i].hash[:])
	}
	return flic.Hash(sum.Sum(nil))
}

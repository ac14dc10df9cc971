package frames

import (
	"crypto/sha256"
	"encoding/binary"
	"hash"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/sha256x2"
)

// A plainFrame is a frame's plain bytes, and their hash once that is known.
//
// In revision 1 every byte is hashed twice: for its frame, and for the sum of the whole
// stream. Where that sum has two lanes, one pass does both. Elsewhere the frames are hashed
// on all cores, and only the sum goes in order.
type plainFrame struct {
	plain []byte
	hash  flic.Hash
}

// set makes f a copy of plain, whose hash is not yet known.
func (f *plainFrame) set(plain []byte) { *f = plainFrame{plain: append(f.plain[:0], plain...)} }

// addTo adds the frame to the stream's sum. If that has two lanes, it sets the hash too.
func (f *plainFrame) addTo(sum sha256x2.Digest) {
	var added int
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
func hashOfCopy(frames []frame) flic.Hash {
	sum := sha256.New()
	for i := range frames {
		sum.Write(frames[i].hash[:])
	}
	return flic.Hash(sum.Sum(nil))
}

// addToID adds a frame to the sum that is a stream's ID in revision 2.
func addToID(sum hash.Hash, frameHash flic.Hash, size int64) {
	sum.Write(binary.BigEndian.AppendUint32(frameHash[:], uint32(size)))
}

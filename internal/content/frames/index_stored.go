package frames

import (
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/flic-icn/flic"
)

// indexMagic begins a stored index. The sizes and the key's commitment follow, then the
// size and the hash of each frame, and then the SHA-256 of all that.
const indexMagic = "FLX1"

// MarshalBinary returns what [ParseIndex] takes. It never fails.
func (x *Index) MarshalBinary() ([]byte, error) {
	c := encoder{b: []byte(indexMagic)}
	c.numbers(int64(x.cut.Min), int64(x.cut.Max))
	c.bytes(x.cut.commitment[:])
	for _, f := range x.frames {
		c.numbers(f.size)
		c.bytes(f.hash[:])
	}
	sum := sha256.Sum256(c.b)
	return append(c.b, sum[:]...), nil
}

// ParseIndex reads a stored index, and fails if that is damaged.
func ParseIndex(b []byte) (*Index, error) {
	end := len(b) - sha256.Size
	if end < 0 || sha256.Sum256(b[:end]) != flic.Hash(b[end:]) {
		return nil, errors.New("the index of frames is damaged")
	}
	p := parser{rest: b[:end]}
	if string(p.bytes(len(indexMagic))) != indexMagic {
		p.fail("it is of another kind")
	}
	cut := cutID{p.sizes(), p.hash()}
	var frames []frame
	for len(p.rest) > 0 {
		size := p.number("a frame's size", 1, maxFrame)
		frames = appendFrame(frames, p.hash(), size)
	}
	if p.err != nil {
		return nil, fmt.Errorf("the index of frames is malformed: %w", p.err)
	}
	return newIndex(cut, frames, idOfFrames(frames)), nil
}

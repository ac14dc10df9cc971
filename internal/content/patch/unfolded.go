package patch

import (
	"encoding/binary"
	"errors"

	"github.com/flic-icn/flic/internal/content/deflate"
)

const (
	// MaxUnfolded bounds the unfolded form of a delta's new bytes. That of its old
	// ones is cut off there.
	MaxUnfolded = 2 << 20
	// unfoldedTag begins an unfolded delta, and no zstd frame.
	unfoldedTag = 1
)

// AppendUnfolded is Append for fresh bytes that [deflate.Unfold] has been applied to.
// The old ones are given as they are, and must not be empty.
func (e *Encoder) AppendUnfolded(dst, old, unfolded []byte) ([]byte, error) {
	e.unfoldedOld, _ = deflate.Unfold(e.unfoldedOld, old, MaxUnfolded)
	dst = binary.AppendUvarint(append(dst, unfoldedTag), uint64(len(unfolded)))
	return e.Append(dst, e.unfoldedOld, unfolded)
}

// applyUnfolded is Apply for what follows an unfolded delta's tag.
func (d *Decoder) applyUnfolded(buffer, old, delta []byte, size int) (fresh []byte, err error) {
	unfoldedSize, n := binary.Uvarint(delta)
	if n <= 0 || unfoldedSize > MaxUnfolded {
		return nil, errors.New("its unfolded size is missing, or past the limit")
	}
	d.unfoldedOld, _ = deflate.Unfold(d.unfoldedOld, old, MaxUnfolded)
	if d.unfolded, err = d.decompress(d.unfolded, d.unfoldedOld, delta[n:], int(unfoldedSize)); err != nil {
		return nil, err
	}
	fresh, err = deflate.Fold(buffer, d.unfolded, size)
	if err == nil && len(fresh) < size {
		return nil, errTooFew(len(fresh), size)
	}
	return fresh, err
}

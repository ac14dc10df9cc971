package cut

import (
	"errors"

	"github.com/flic-icn/flic/icn"
)

// A Block is a piece of the stream. An empty stream has one, which is empty.
type Block struct {
	Number uint64
	Offset int64
	Data   []byte
	Last   bool
	// MayLeaveBlank says that the packet's checksum, if it is left blank, will be
	// filled in at less cost.
	MayLeaveBlank bool
}

// ErrGap is how a reader says that a [Gap] follows the bytes that it has given. It is
// then read on.
var ErrGap = errors.New("the next blocks have packets already")

// A Gap is some blocks that are not cut, since they have packets already. If it ends
// the stream, no block is marked as the last.
type Gap struct {
	Blocks uint64
	Size   int64
	// Data is what they hold. It is needed only if the Stream has a Sum.
	Data []byte
	// Emit is called in their turn, in place of the Stream's.
	Emit func() error
}

// Final returns the last block's number, if it is known by now. Count is the
// number of blocks that were expected, or 0.
func (b *Block) Final(count uint64) icn.Number {
	if count > 0 {
		return icn.Some(count - 1)
	}
	return icn.Number{Value: b.Number, Set: b.Last}
}

// Check fails if the stream has turned out not to have count blocks.
func (b *Block) Check(count uint64) error {
	if count > 0 && b.Last != (b.Number == count-1) {
		return errors.New("the file changed size while it was read; publish it when it is at rest, or through a pipe")
	}
	return nil
}

// Package cut turns the blocks of a stream into packets, on all cores while
// keeping their order.
package cut

import (
	"context"
	"errors"
	"hash"
	"io"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/chunker"
	"github.com/flic-icn/flic/internal/base/sha256x2"
)

// A Stream says what to make of the blocks.
type Stream struct {
	Cutter chunker.Cutter
	// NextBreak, if set, returns the first place past offset that no block may
	// span, but for the first. The byte at offset has been read.
	NextBreak func(offset int64) int64
	// NextGap returns the gap for which the reader has just returned [ErrGap].
	NextGap func() Gap
	Wire    icn.Wire
	// Sum, if not nil, is given all the data. A sha256x2.Digest takes it beside
	// the packets.
	Sum hash.Hash
	// NewEncoder returns a function that appends a block's packet to dst. Several
	// run at once.
	NewEncoder func() func(dst []byte, b *Block) ([]byte, error)
	// Emit receives the packets in order, one at a time, but perhaps while the stream
	// is being read. Its arguments are valid during the call.
	Emit func(b *Block, packet []byte, hash flic.Hash) error
}

// A batch holds this many blocks, or this many bytes if that is less.
const batchBlocks, batchBytes = 256, 360 << 10

// A batch is a row of blocks on its way from the reader to Emit.
type batch struct {
	input  []byte
	used   int // how much of input the blocks cover
	blocks []Block
	gap    Gap // that follows them, or zero

	encode  func([]byte, *Block) ([]byte, error)
	packets []byte
	ends    []int
	hashes  []flic.Hash
}

// fill reads into b, after what was left of the last batch, and cuts blocks.
// Until the stream ends it leaves some bytes, so that the last block is known.
func (s *Stream) fill(b *batch, rest []byte, r io.Reader, next *Block) error {
	most := s.Cutter.Max()
	if b.input == nil {
		b.input, b.encode = make([]byte, min(batchBlocks*most, batchBytes)+most), s.NewEncoder()
	}
	b.input = append(b.input[:0], rest...)
	var err error
	for len(b.input) < cap(b.input) && err == nil {
		var n int
		n, err = r.Read(b.input[len(b.input):cap(b.input)])
		b.input = b.input[:len(b.input)+n]
	}
	// Only a plain EOF is the end: a reader may wrap it to report a loss.
	ended, atGap := err == io.EOF, errors.Is(err, ErrGap)
	if err != nil && !ended && !atGap {
		return err
	}
	b.used, b.blocks, b.gap = 0, b.blocks[:0], Gap{}
	for b.used < len(b.input) || ended && next.Number == 0 {
		next.Data = b.input[b.used:]
		n := s.length(next)
		takesAll := n == len(next.Data)
		if takesAll && !ended && !atGap {
			break
		}
		next.Data, next.Last = next.Data[:n], takesAll && ended
		b.blocks = append(b.blocks, *next)
		b.used += n
		next.Number, next.Offset = next.Number+1, next.Offset+int64(n)
	}
	next.Last = ended
	if atGap {
		b.gap = s.NextGap()
		next.Number, next.Offset = next.Number+b.gap.Blocks, next.Offset+b.gap.Size
	}
	return nil
}

// length returns the length of the block that begins b.Data, or len(b.Data) if the
// block may yet be longer.
func (s *Stream) length(b *Block) int {
	n := len(b.Data)
	if n > s.Cutter.Max() {
		n = s.Cutter.Next(b.Data)
	}
	if s.NextBreak != nil && b.Number > 0 && n > 0 {
		n = int(min(int64(n), s.NextBreak(b.Offset)-b.Offset))
	}
	return n
}

func (s *Stream) encode(ctx context.Context, b *batch) error {
	b.packets, b.ends, b.hashes = b.packets[:0], b.ends[:0], b.hashes[:0]
	if cap(b.packets) < b.used {
		b.packets = make([]byte, 0, b.used+b.used/8) // as a rule, enough for their headers
	}
	for i := range b.blocks {
		if i%16 == 0 && ctx.Err() != nil {
			return context.Cause(ctx)
		}
		packets, err := b.encode(b.packets, &b.blocks[i])
		if err != nil {
			return err
		}
		b.packets, b.ends = packets, append(b.ends, len(packets))
	}
	s.fillChecksums(b)
	return nil
}

func (b *batch) packet(i int) []byte {
	if i == 0 {
		return b.packets[:b.ends[0]]
	}
	return b.packets[b.ends[i-1]:b.ends[i]]
}

// sum gives Sum the data of b, and hashes the packets that can go beside it.
func (s *Stream) sum(b *batch) {
	data := b.input[:b.used]
	if d, ok := s.Sum.(sha256x2.Digest); ok && d.Paired() {
		for i := 0; i < len(b.ends) && len(data) > 0; i++ {
			hash, n := d.SumBeside(s.Wire.Hashed(b.packet(i)), data)
			b.hashes, data = append(b.hashes, hash), data[n:]
		}
	}
	if s.Sum != nil {
		s.Sum.Write(data)
		s.Sum.Write(b.gap.Data)
	}
}

// hashRest hashes the packets that sum did not.
func (s *Stream) hashRest(b *batch) {
	for len(b.hashes) < len(b.ends) {
		b.hashes = append(b.hashes, icn.Hash(s.Wire, b.packet(len(b.hashes))))
	}
}

func (s *Stream) emit(b *batch) error {
	for i := range b.blocks {
		if err := s.Emit(&b.blocks[i], b.packet(i), b.hashes[i]); err != nil {
			return err
		}
	}
	if b.gap.Emit != nil {
		return b.gap.Emit()
	}
	return nil
}

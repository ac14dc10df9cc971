package publish

import (
	"context"
	"fmt"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/chunker"
	"github.com/flic-icn/flic/internal/base/sha256x2"
	"github.com/flic-icn/flic/internal/collection/cut"
	"github.com/flic-icn/flic/internal/collection/tree"
)

// putChunks stores in as packets that are each signed. It follows the chunking
// draft on CCNx, and NDN's conventions for segments.
func putChunks(ctx context.Context, v *version, in *Input) error {
	plan := v.plan
	size := plan.chunkSize(plan.Layout.PacketSize)
	count := uint64((in.Size() + int64(size) - 1) / int64(size))
	encode := func(dst []byte, b *cut.Block) ([]byte, error) {
		if b.Number == 0 {
			first := plan.chunk(b, count)
			return plan.Signer.Append(dst, first, plan.Layout.PacketSize-tree.MarkRoom(plan.Wire, first))
		}
		return plan.Signer.AppendPlain(dst, plan.chunk(b, count))
	}
	stream := cut.Stream{
		Cutter: chunker.Fixed(size), Wire: v.Wire, Sum: sha256x2.New(),
		NewEncoder: func() func([]byte, *cut.Block) ([]byte, error) { return encode },
		Emit: func(b *cut.Block, packet []byte, hash flic.Hash) error {
			if err := b.Check(count); err != nil {
				return err
			}
			v.Packets++
			return v.Writer.Put(hash, packet, v.ChunkKey(plan.chunkName(b.Number)))
		},
	}
	if err := stream.Run(ctx, in); err != nil {
		return fmt.Errorf("%s: %w", v.Entry.Name, err)
	}
	v.Entry.Size, v.Entry.SHA256 = in.read, flic.Hash(stream.Sum.Sum(nil))
	if v.Wire.Profile().Discovery {
		v.Segments = v.FullName
	}
	return nil
}

func (p *Plan) chunkName(number uint64) icn.Name {
	profile := p.Wire.Profile()
	return profile.Numbered(p.FullName, profile.SegmentType, number)
}

// chunk returns the packet of one of count blocks. Count is 0 if it is not known.
func (p *Plan) chunk(b *cut.Block, count uint64) *icn.Data {
	d := tree.Data(p.Wire, p.chunkName(b.Number), p.Expiry, true)
	d.Payload, d.Last = b.Data, b.Final(count)
	return &d
}

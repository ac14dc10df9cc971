package producer

import (
	"fmt"
	"math"
	"sort"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/chunker"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/sha256x2"
	"github.com/flic-icn/flic/internal/collection/cut"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/producer/internal/record"
)

// publishChunks follows the chunking draft on CCNx, and NDN's conventions for
// segments. The blocks leave room for chunk 0 to link to the key.
func (v *version) publishChunks(in *input) (*Publication, error) {
	o := v.options
	if o.Naming != "" && o.Naming != "segmented" || o.Chunker != "" && o.Chunker != "fixed" || o.ManifestNaming != "" || o.Tree != "" ||
		o.Locators != nil || !o.Grammar.isZero() || o.SHA512 || o.Append || o.Encryption != (Encryption{}) {
		return nil, fail.WithManifest.For(fail.Invalid("namings, trees, locators, optional fields, the content chunker, appending and encryption all need manifests"))
	}
	if err := v.setLayout(o.layout(record.Layout{})); err != nil {
		return nil, err
	}
	p := v.Wire.Profile()
	if v.Chunks, v.FullName = true, v.Name; p.Discovery {
		v.FullName = naming.Versioned(p, v.Name, v.Entry.Version)
		v.Segments = v.FullName
	}
	var block int
	err := v.checkRoom(func(packetSize int) error {
		worst := v.chunk(&cut.Block{Number: math.MaxUint64, Last: true}, 0)
		block = sort.Search(packetSize, func(n int) bool {
			worst.Payload = make([]byte, n+1)
			return v.signer.MaxSize(worst) > packetSize
		})
		if block == 0 {
			return tree.ErrNoRoom
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if err := v.begin(); err != nil {
		return nil, err
	}
	defer v.Writer.Close() //nolint:errcheck // what it leaves is for gc
	if err := v.putChunks(in, block); err != nil {
		return nil, fmt.Errorf("%s: %w", v.Entry.Name, err)
	}
	published, err := v.commit(nil, !p.Discovery)
	if err == nil {
		v.dropDamaged()
	}
	return published, err
}

func (v *version) chunkName(number uint64) icn.Name {
	p := v.Wire.Profile()
	return p.Numbered(v.FullName, p.SegmentType, number)
}

func (v *version) chunk(b *cut.Block, count uint64) *icn.Data {
	d := tree.Data(v.Wire, v.chunkName(b.Number), v.expiry, true)
	d.Payload, d.Last = b.Data, b.Final(count)
	return &d
}

func (v *version) putChunks(in *input, block int) error {
	count := uint64((in.size + int64(block) - 1) / int64(block))
	sum := sha256x2.New()
	stream := cut.Stream{
		Cutter: chunker.Fixed(block), Wire: v.Wire, Sum: sum, Expect: v.Writer.Expect,
		NewEncoder: func() func([]byte, *cut.Block) ([]byte, error) {
			return func(dst []byte, b *cut.Block) ([]byte, error) {
				if b.Number == 0 {
					return v.signer.Append(dst, v.chunk(b, count), v.Layout.PacketSize)
				}
				return v.signer.AppendPlain(dst, v.chunk(b, count))
			}
		},
		Emit: func(b *cut.Block, packet []byte, hash flic.Hash) error {
			if err := b.Check(count); err != nil {
				return err
			}
			v.Packets++
			return v.Writer.Put(hash, packet, v.ChunkKey(v.chunkName(b.Number)))
		},
	}
	err := stream.Run(v.ctx, in)
	v.Entry.Size, v.Entry.SHA256 = in.read, flic.Hash(sum.Sum(nil))
	return err
}

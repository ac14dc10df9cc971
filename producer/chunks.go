package producer

import (
	"crypto/sha256"
	"fmt"
	"math"
	"sort"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/cut"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/producer/internal/record"
)

// publishChunks follows the chunking draft on CCNx, and NDN's conventions for
// segments. The blocks leave room for chunk 0 to link to the key.
func (e *version) publishChunks(in *input) (*Publication, error) {
	o := e.options
	if o.Naming != "" && o.Naming != "segmented" || o.Chunker != "" && o.Chunker != "fixed" || o.ManifestNaming != "" || o.Tree != "" ||
		o.Locators != nil || o.SHA512 || o.Append || o.Encryption != (Encryption{}) {
		return nil, fail.WithManifest.For(fail.Invalid("namings, trees, locators, the content chunker, appending and encryption all need manifests"))
	}
	if err := e.setLayout(o.layout(record.Layout{})); err != nil {
		return nil, err
	}
	p := e.Wire.Profile()
	if e.Chunks, e.FullName = true, e.Name; p.Discovery {
		e.FullName = naming.Versioned(p, e.Name, e.Entry.Version)
		e.Segments = e.FullName
	}
	var block int
	err := e.checkRoom(func(packetSize int) error {
		worst := e.chunk(&cut.Block{Number: math.MaxUint64, Last: true}, 0)
		block = sort.Search(packetSize, func(n int) bool {
			worst.Payload = make([]byte, n+1)
			return e.signer.MaxSize(worst) > packetSize
		})
		if block == 0 {
			return tree.ErrNoRoom
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if e.writer, err = e.store.NewWriter(e.ctx); err != nil {
		return nil, err
	}
	defer e.writer.Close() //nolint:errcheck // what it leaves is for gc
	if err := e.putChunks(in, block); err != nil {
		return nil, fmt.Errorf("%s: %w", e.Entry.Name, err)
	}
	published, err := e.commit(!p.Discovery)
	if err == nil {
		e.dropDamaged()
	}
	return published, err
}

func (e *version) chunkName(number uint64) icn.Name {
	p := e.Wire.Profile()
	return p.Numbered(e.FullName, p.SegmentType, number)
}

func (e *version) chunk(b *cut.Block, count uint64) *icn.Data {
	d := tree.Data(e.Wire, e.chunkName(b.Number), e.expiry, true)
	d.Payload, d.Last = b.Data, b.Final(count)
	return &d
}

func (e *version) putChunks(in *input, block int) error {
	count := uint64((in.size + int64(block) - 1) / int64(block))
	sum := sha256.New()
	stream := cut.Stream{
		Cutter: cut.Fixed(block), Wire: e.Wire, Sum: sum,
		NewEncoder: func() func([]byte, *cut.Block) ([]byte, error) {
			return func(dst []byte, b *cut.Block) ([]byte, error) {
				if b.Number == 0 {
					return e.signer.Append(dst, e.chunk(b, count), e.Layout.PacketSize)
				}
				return e.signer.AppendPlain(dst, e.chunk(b, count))
			}
		},
		Emit: func(b *cut.Block, packet []byte, hash flic.Hash) error {
			if err := b.Check(count); err != nil {
				return err
			}
			e.Packets++
			return e.writer.Put(hash, packet, e.ChunkKey(e.chunkName(b.Number)))
		},
	}
	err := stream.Run(e.ctx, in)
	e.Entry.Size, e.Entry.SHA256 = in.read, flic.Hash(sum.Sum(nil))
	return err
}

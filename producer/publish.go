package producer

import (
	"context"
	"fmt"
	"io"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/sha256x2"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/producer/internal/record"
)

// Publish reads r to its end and makes it the newest version of name. Nothing
// is visible until all of it is durable, and nothing is written if the options
// cannot work. Older versions stay, for the fetches that are under way.
//
// If r is an ordinary file, or has a Len method, and is not compressed, every
// segment states which is the last, as some NDN tools need. If ctx ends, a Read
// of r may be left blocked.
//
// An ordinary file is read up to the length that it had at first. If any of
// those bytes change meanwhile, nothing is published.
func (s *Store) Publish(ctx context.Context, name string, r io.Reader, o Options) (*Publication, error) {
	v, err := s.newVersion(ctx, name, &o)
	if err != nil {
		return nil, err
	}
	in, err := newInput(ctx, r, &o)
	if err != nil {
		return nil, err
	}
	switch {
	case o.NoManifest:
		if err := v.setLayers(0); err != nil {
			return nil, err
		}
		return v.publishChunks(in)
	case o.Append && v.previous != nil:
		return v.publishAppend(in)
	case o.Append:
		o.notice("%s holds nothing to append to, so this is its first part", v.Entry.Name)
	}
	return v.publishTree(in)
}

func (v *version) publishTree(in *input) (*Publication, error) {
	if err := v.setLayout(v.options.layout(record.Layout{})); err != nil {
		return nil, err
	}
	return v.writeTree(in)
}

// writeTree is the rest of publishTree, once the layout and the signer are settled.
func (v *version) writeTree(in *input) (_ *Publication, err error) {
	if err := v.setLayers(in.defaultLayers()); err != nil {
		return nil, err
	}
	if v.sealer, err = v.newSealer(v.options.Encryption); err != nil {
		return nil, err
	}
	size := in.size
	if v.Layers.Has(manifest.Compressed) {
		size = 0
	}
	builder, err := v.newBuilder(size, func(b *tree.Builder) (*manifest.Node, error) { return b.WorstHead(), nil })
	if err != nil {
		return nil, err
	}
	if err := v.begin(); err != nil {
		return nil, err
	}
	defer v.Writer.Close() //nolint:errcheck // what it leaves is for gc

	at := newPosition()
	root, err := v.build(builder, in, at)
	if err != nil {
		return nil, err
	}
	if err := v.finishRoot(root, at); err != nil {
		return nil, err
	}
	v.OfferSegments(root)
	p, err := v.commit(root, v.options.Append)
	if err == nil {
		v.dropDamaged()
	}
	return p, err
}

func (v *version) sink(p *tree.Packet) error { return v.Put(p.Bytes, p.Hash, p.Key, p.Name) }

// A position is how far a collection has come, by this version and any that it follows.
type position struct {
	// data has been given the tree's data. If that is compressed, plain has been
	// given the file, which has plainSize bytes, and end is where its frames end.
	data, plain sha256x2.Digest
	plainSize   int64
	end         frames.End
}

func newPosition() *position { return &position{data: sha256x2.New(), plain: sha256x2.New()} }

// build stores the packets of in, moves at past them, and returns their head.
func (v *version) build(builder *tree.Builder, in *input, at *position) (head *manifest.Node, err error) {
	builder.Expect = v.Writer.Expect
	build := func(r io.Reader) (err error) {
		head, err = builder.Build(v.ctx, r, at.data, v.sink)
		return err
	}
	if v.Layers.Has(manifest.Compressed) {
		err = v.compress(in, at, build)
	} else {
		err = build(in)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", v.Entry.Name, err)
	}
	return head, nil
}

// finishRoot gives root its layers and its digest.
func (v *version) finishRoot(root *manifest.Node, at *position) (err error) {
	if v.SumState, err = at.data.MarshalBinary(); err != nil {
		return err
	}
	v.Entry.Size, v.Entry.SHA256 = int64(root.SubtreeSize.Value), flic.Hash(at.data.Sum(nil))
	v.describeRoot(root, v.Entry.SHA256)
	if v.Layers.Has(manifest.Compressed) {
		v.Frames = &record.Frames{RawSize: v.Entry.Size, End: at.end}
		if v.Frames.PlainState, err = at.plain.MarshalBinary(); err != nil {
			return err
		}
		v.Entry.Size, v.Entry.SHA256 = at.plainSize, flic.Hash(at.plain.Sum(nil))
	}
	return nil
}

// describeRoot gives root what holds for the whole collection.
func (v *version) describeRoot(root *manifest.Node, sum flic.Hash) {
	root.Layers, root.SubtreeDigest, root.Vendors = v.Layers, icn.DigestOf(sum), vendorsIn(v.Layout.Grammar.Vendors, inRoot)
}

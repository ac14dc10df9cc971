package producer

import (
	"context"
	"fmt"
	"io"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/sha256x2"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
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
	defer v.writer.Close() //nolint:errcheck // what it leaves is for gc

	at := newPosition()
	root, err := v.build(builder, in, at)
	if err != nil {
		return nil, err
	}
	if err := v.finishRoot(root, at); err != nil {
		return nil, err
	}
	v.offerSegments(root)
	p, err := v.commit(v.options.Append)
	if err == nil {
		v.dropDamaged()
	}
	return p, err
}

func (v *version) sink(p *tree.Packet) error { return v.put(p.Bytes, p.Hash, p.Key, p.Name) }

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

// finishRoot gives root its layers and its digest, and stores it.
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
	return v.putRoot(root)
}

// describeRoot gives root what holds for the whole collection.
func (v *version) describeRoot(root *manifest.Node, sum flic.Hash) {
	root.Layers, root.SubtreeDigest, root.Vendors = v.Layers, icn.DigestOf(sum), vendorsIn(v.Layout.Grammar.Vendors, inRoot)
}

// newBuilder returns a builder for a stream of the given size, if the packets
// have room for its tree and for the root that worstRoot gives.
func (v *version) newBuilder(size int64, worstRoot func(*tree.Builder) (*manifest.Node, error)) (builder *tree.Builder, err error) {
	plan, err := v.plan()
	if err != nil {
		return nil, err
	}
	plan.Size = size
	err = v.checkRoom(func(packetSize int) (err error) {
		plan.PacketSize = packetSize
		if builder, err = tree.New(plan); err != nil {
			return err
		}
		root, err := worstRoot(builder)
		if err != nil {
			return err
		}
		v.describeRoot(root, flic.Hash{})
		_, err = v.rootPayload(root, packetSize)
		return err
	})
	if err == nil {
		v.warnOfPlan(&plan)
	}
	return builder, err
}

// plan turns the layout into a plan, and fills in the namings that it has chosen.
func (v *version) plan() (plan tree.Plan, err error) {
	p, l := v.Wire.Profile(), &v.Layout
	plan = tree.Plan{Wire: v.Wire, Hash: icn.SHA256, Content: l.Chunker == "content", Expiry: v.expiry, Sealer: v.sealer}
	if !plan.Content && l.Chunker != "" && l.Chunker != "fixed" {
		return plan, fail.Invalid("%q is no chunker; use fixed or content", l.Chunker)
	}
	if plan.Shape, err = tree.ParseShape(l.Tree); err != nil {
		return plan, err
	}
	data, err := parseNaming(l.Naming, defaultNaming(p, &plan))
	if err != nil {
		return plan, err
	}
	manifests, err := parseNaming(l.ManifestNaming, data)
	if err != nil {
		return plan, err
	}
	l.Naming, l.ManifestNaming = data.String(), manifests.String()
	if plan.Framed = v.Layers.Has(manifest.Compressed); plan.Framed && l.Chunker == "" && data != manifest.Segmented {
		plan.Content = true // as it costs next to nothing
	}
	if data.Derived() && manifests != manifest.Prefix && !manifests.Derived() {
		return plan, fail.Invalid("data can derive its name only from manifests that share one; name those by prefix, or let them derive it too")
	}
	if v.options.Encryption.NameLabel && manifests != manifest.Segmented {
		return plan, fail.SegmentedManifests.For(fail.Invalid("keys can be derived from names only where each manifest has its own"))
	}
	if l.SHA512 {
		if plan.Hash = icn.SHA512; !p.SHA512Interests && (data != manifest.Segmented || manifests != manifest.Segmented) || p.Minimal {
			return plan, fail.Invalid("SHA-512 pointers cannot be asked for here; on NDN use segmented naming, and on CCNx a dialect other than ccnpy")
		}
	}

	plan.Data = naming.Data(p, data, v.Name, v.Entry.Version)
	plan.Manifests = naming.Manifests(p, manifests, v.Name, v.Entry.Version)
	for _, def := range []*manifest.NcDef{&plan.Data, &plan.Manifests} {
		if def.Schema != manifest.Hash {
			plan.Locators = v.locators
		} else if def.Locators = v.locators; v.locators == nil {
			def.Locators = []icn.Link{{Name: v.Name}}
		}
	}
	err = v.addGrammar(&plan)
	return plan, err
}

func defaultNaming(p *icn.Profile, plan *tree.Plan) manifest.Schema {
	switch {
	case p.NeedsNames:
		return manifest.Segmented
	case plan.Sealer != nil || !p.NamesBeforeHashes:
		return manifest.Hash // which cannot be guessed
	case plan.Content:
		return manifest.Prefix // which versions can share
	}
	return manifest.Segmented
}

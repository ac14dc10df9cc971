package replica

import (
	"context"
	"errors"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// A Source is where the packets of a replica come from.
type Source struct {
	Tree *walk.Tree
	// Locals have the packets of a Tree that has no source on the network.
	Locals []walk.Local
	// Keys is what [Replica.KeyPackets] has returned.
	Keys []trust.KeyPacket
	// Progress, if set, is told how many bytes have been dealt with, and the size or -1.
	Progress func(done, size int64)
}

// Copy walks the whole tree, takes from the source only the packets that the store
// lacks or holds damaged, and commits r. It returns what [Replica.Write] does.
func (r *Replica) Copy(ctx context.Context, from Source) (stored int64, err error) {
	return r.Write(ctx, from.Keys, func() error {
		c := &copier{Replica: r, from: from}
		size, err := from.Tree.Walk(ctx, walk.Options{
			Locals: append([]walk.Local{writerLocal{r.Writer}}, from.Locals...),
			Visit:  func(v *walk.Visit) error { return c.visit(ctx, v) },
		})
		if err == nil {
			r.describe(ctx, from.Tree, size)
		}
		return err
	})
}

// A copier stores each packet that a walk passes through.
type copier struct {
	*Replica
	from      Source
	done      int64 // bytes of data
	inherited bool
	buffer    []byte
}

func (c *copier) visit(ctx context.Context, v *walk.Visit) error {
	if err := CheckExpiry(v.Data); err != nil {
		return err
	}
	if v.Node != nil {
		c.AddPrefixesOf(v.Node)
	} else if c.from.Progress != nil {
		c.done += int64(len(v.Data.Payload))
		c.from.Progress(c.done, c.from.Tree.Size())
	}
	if !c.inherited && c.isOlderRoot(v) {
		c.inherited = true
		if err := c.inheritNewest(ctx); err != nil {
			return err
		}
	}
	hash := v.Digest.Key()
	if v.Digest.Type != icn.SHA256 {
		hash = icn.Hash(c.Wire, v.Packet)
	}
	var name icn.Name
	if v.Schema == manifest.Segmented && c.MayName(v.Data.Name, hash) {
		name = v.Data.Name
	}
	c.buffer = AppendStored(c.buffer[:0], c.Wire, v.Packet)
	return c.Put(c.buffer, hash, v.Digest.Key(), name)
}

// isOlderRoot reports whether a packet of the tree is an older root of the same name,
// which the store has. The tree is then an append to what the store holds.
func (c *copier) isOlderRoot(v *walk.Visit) bool {
	if v.Depth == 0 || v.Node == nil || len(v.Node.NcDefs) == 0 {
		return false
	}
	if v.Node.SubtreeDigest.IsZero() && v.Node.Layers == 0 { // each of our roots has one or the other
		return false
	}
	name, _ := naming.SplitRoot(c.Wire.Profile(), v.Data.Name)
	if !name.Equal(c.Name) {
		return false
	}
	held, _ := c.Writer.Get(v.Digest.Key()) // a failure shows at the next Put
	return held != nil
}

// inheritNewest has an append inherit the version before it, as at its origin. An
// entry that listed all its packets itself would make the catalogue of a log grow
// with the square of its appends.
func (c *copier) inheritNewest(ctx context.Context) error {
	newest, err := c.store.Latest(ctx, c.Entry.Name)
	if err == nil && newest.Version < c.Entry.Version {
		err = c.Writer.Inherit(newest)
	}
	if errors.Is(err, flic.ErrNotFound) || errors.Is(err, flic.ErrVerify) {
		return nil // the walk brings all that is needed in any case
	}
	return err
}

// describe records what the root and the layers say of the file or folder, once the
// writer has all size bytes of t. If a layer cannot be read, it is for readers to say why.
func (r *Replica) describe(ctx context.Context, t *walk.Tree, size int64) {
	root := t.Root()
	r.Entry.Size, r.Layers = size, root.Layers
	if root.SubtreeDigest.Type == icn.SHA256 {
		r.Entry.SHA256 = root.SubtreeDigest.Key()
	}
	if root.Layers.Has(manifest.Sealed) {
		r.Entry.Size, r.Entry.SHA256, r.Layers = -1, flic.Hash{}, manifest.Sealed
		return
	}
	r.OfferSegments(root)

	data := &record.Data{Length: size, Walk: func(o walk.Options) (int64, error) {
		o.Locals = []walk.Local{writerLocal{r.Writer}}
		return t.Walk(ctx, o)
	}}
	plain := span.Section(ctx, data)
	if root.Layers.Has(manifest.Compressed) {
		compressed, err := frames.Open(ctx, data)
		if err != nil {
			r.Entry.Size, r.Entry.SHA256 = -1, flic.Hash{}
			return
		}
		r.Entry.Size, r.Entry.SHA256, plain = compressed.Size(), compressed.ID(), span.Section(ctx, compressed)
	}
	if root.Layers.Has(manifest.Archive) {
		index, err := archive.Open(plain, plain.Size())
		if err == nil {
			r.Files, r.Links = index.Totals().Files, index.Totals().Links
		}
	}
}

// writerLocal offers a walk the packets that a store has already.
type writerLocal struct{ *store.Writer }

func (w writerLocal) AppendPacket(dst []byte, p *walk.Place) []byte {
	packet, _ := w.Get(p.Digest.Key()) // what cannot be read is fetched
	return append(dst, packet...)
}

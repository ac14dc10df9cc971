package producer

import (
	"context"
	"errors"
	"time"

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
)

// A replica is the pending item of a collection that was made elsewhere.
type replica struct {
	*record.Draft
	root []byte
	// held is the store's own item for this very version, if it has one.
	held *record.Item
}

// newReplica begins the item for a root. Where the root's name has no version, it
// gets one that is later than after and than any that the name has.
func (s *Store) newReplica(ctx context.Context, w icn.Wire, root []byte, after uint64) (*replica, error) {
	var d icn.Data
	if err := w.ParseData(root, &d); err != nil {
		return nil, err
	}
	name, version := naming.SplitRoot(w.Profile(), d.Name)
	hash := icn.Hash(w, root)
	old, err := record.Latest(ctx, s.store, w, name)
	if version.Set {
		old, err = record.Version(ctx, s.store, w, name, version.Value)
	}
	if err != nil && !errors.Is(err, flic.ErrVerify) {
		return nil, err
	}

	c := &replica{Draft: record.NewDraft(w, name, max(version.Value, 1)), root: root}
	switch {
	case old != nil && old.Entry.Root == hash:
		c.replace(old)
	case !version.Set && err != nil:
		// The newest entry is lost, and this takes its place.
		for lost, err := range s.store.History(ctx, c.Entry.Name) {
			if lost == nil {
				return nil, err
			}
			c.Entry.Version = max(lost.Version, after+1)
			if err == nil {
				c.Entry.Version++ // it is there, but makes no sense
			}
			break
		}
	case !version.Set:
		if old != nil {
			after = max(after, old.Entry.Version)
		}
		c.Entry.Version = max(uint64(time.Now().UnixMicro()), after+1)
	}
	c.FullName, c.Entry.Root, c.Entry.KeyID = d.Name, hash, trust.SignerID(w, &d)
	envelope, _ := manifest.ParseEnvelope(w, d.Payload)
	if c.Encrypted = envelope.Encrypted; c.Encrypted && envelope.Bare {
		c.Layout.Dialect = "ccnpy" // which decides how a new root is sealed
	}
	return c, nil
}

// replace makes c another copy of old.
func (c *replica) replace(old *record.Item) {
	c.held, c.Entry.Version, c.Entry.Created = old, old.Entry.Version, old.Entry.Created
	c.Entry.Size, c.Entry.SHA256, c.Layers, c.Files = old.Entry.Size, old.Entry.SHA256, old.Layers, old.Files
	c.Layout, c.Group, c.SumState, c.Frames, c.Peaks = old.Layout, old.Group, old.SumState, old.Frames, old.Peaks
}

// describe takes what a root says of the file.
func (c *replica) describe(root *manifest.Node) {
	if size := root.SubtreeSize; size.Set && int64(size.Value) >= 0 {
		c.Entry.Size = int64(size.Value)
	}
	if root.SubtreeDigest.Type == icn.SHA256 {
		c.Entry.SHA256 = root.SubtreeDigest.Key()
	}
	c.Layers = root.Layers
	c.OfferSegments(root)
}

// describePlain takes what the layers say of the file or folder, once the writer
// has the packets of t. If that cannot be read it is for readers to say why.
func (c *replica) describePlain(ctx context.Context, t *walk.Tree) {
	data := &record.Data{Length: max(t.Size(), 0), Walk: func(o walk.Options) (int64, error) {
		o.Locals = []walk.Local{writerLocal{c.Writer}}
		return t.Walk(ctx, o)
	}}
	plain, layers := span.Section(ctx, data), t.Root().Layers
	if layers.Has(manifest.Compressed) {
		r, err := frames.Open(ctx, data)
		if err != nil {
			c.Entry.Size, c.Entry.SHA256 = -1, flic.Hash{}
			return
		}
		c.Entry.Size, c.Entry.SHA256, plain = r.Size(), r.Sum(), span.Section(ctx, r)
	}
	if layers.Has(manifest.Archive) {
		if index, err := archive.Open(plain, plain.Size()); err == nil {
			c.Files = index.Totals().Files
		}
	}
}

// appendStored appends a packet without the headers of the hop that it came by.
func appendStored(dst []byte, w icn.Wire, packet []byte) []byte {
	return w.AppendShortLived(dst, packet, time.Time{})
}

func (c *replica) commit() error {
	metadata, err := c.NewMetadata(nil, c.Wire.Profile().MaxPacketSize)
	if err != nil {
		return err
	}
	if err := c.PutMetadata(metadata); err != nil {
		return err
	}
	return c.Writer.Replace(c.Encode())
}

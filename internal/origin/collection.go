package origin

import (
	"context"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/root"
	"github.com/flic-icn/flic/internal/trust"
)

// A Collection is a trusted root, and the tree below it at its Origin.
type Collection struct {
	*Origin
	Root *root.Root
	Tree *walk.Tree
	// keys are those that may be used on it.
	keys *seal.Opener
}

// Open finds the newest version of name that any source offers, or the one that the
// name or the options fix. The context bounds only the call, and the Collection must
// be closed.
func Open(ctx context.Context, name string, o Options) (*Collection, error) {
	origin, err := Dial(ctx, name, o)
	if err != nil {
		return nil, err
	}
	var c *Collection
	found, err := origin.Find(ctx)
	if err == nil {
		c, err = origin.OpenTree(ctx, found)
	}
	if err != nil {
		_ = origin.Close() // the first error says more
		return nil, origin.Label.Wrap(err)
	}
	return c, nil
}

// OpenTree reads a root that was found at o, and decrypts it if need be.
func (o *Origin) OpenTree(ctx context.Context, found *root.Root) (*Collection, error) {
	// Keys may be scoped to a publisher. A root whose hash is trusted is believed
	// when it says who signed it.
	publisher := found.KeyID
	if publisher.IsZero() && !o.Options.RootHash.IsZero() {
		publisher = trust.SignerID(o.Wire, &found.Data)
	}
	opener := seal.NewOpener(o.Wire, seal.Keys{
		Keyring: o.Options.Keyring, Identities: o.Options.Identities, Publisher: publisher, Name: found.FullName,
		Fetch: func(ctx context.Context, name icn.Name, signer flic.Hash) ([]byte, error) {
			return o.Options.fetchKey(ctx, o.Wire.FormatName(name), signer, publisher)
		},
	})
	tree, err := walk.Open(ctx, walk.Config{
		Wire: o.Wire, Root: found.Packet, Asked: found.Request.Name, Source: o.Fetcher, Opener: opener, MaxSize: o.Options.MaxSize,
		Positions: o.HasArchive(), Shelf: o.Options.Shelf,
	})
	if err != nil {
		return nil, err
	}
	return &Collection{Origin: o, Root: found, Tree: tree, keys: opener}, nil
}

// KeyPackets fetches what a reader needs to get the key that signed the root.
func (c *Collection) KeyPackets(ctx context.Context) []trust.KeyPacket {
	return trust.FetchKeyPackets(ctx, c.Wire, &c.Root.Data, c.Get)
}

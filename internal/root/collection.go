package root

import (
	"context"

	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/trust"
)

// A Collection is a trusted root, with the walk over its sources.
type Collection struct {
	*Sources
	Root *Root
	Tree *walk.Tree
}

// KeyPackets fetches what a reader needs to get the key that signed the root.
func (c *Collection) KeyPackets(ctx context.Context) []trust.KeyPacket {
	return trust.FetchKeyPackets(ctx, c.Wire, &c.Root.Data, c.Get)
}

// A Handle is embedded in a public type, so that this module's other packages can
// reach the Collection behind it while the type exports nothing for them.
type Handle struct{ c *Collection }

// NewHandle returns a Handle on c.
func NewHandle(c *Collection) Handle { return Handle{c} }

func (h Handle) collection() *Collection { return h.c }

// Of returns the Collection of whatever embeds a Handle, or nil if that is zero.
func Of(holder interface{ collection() *Collection }) *Collection { return holder.collection() }

package producer

import (
	"context"
	"errors"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/collection/naming"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/store"
)

// isAppendedTo reports whether a packet of c's tree is an older root of the same
// name, which the store has. C is then an append to what the store holds.
func (c *replica) isAppendedTo(v *walk.Visit) bool {
	if v.Depth == 0 || v.Node == nil || len(v.Node.NcDefs) == 0 || v.Node.SubtreeDigest.IsZero() {
		return false
	}
	if name, _ := naming.SplitRoot(c.Wire.Profile(), v.Data.Name); !name.Equal(c.Name) {
		return false
	}
	held, _ := c.Writer.Get(v.Digest.Key()) // a failure shows at the next Put
	return held != nil
}

// inheritNewest has an append inherit the version before it, as at its origin. An
// entry that listed all its packets itself would make the catalogue of a log grow
// with the square of its appends.
func (c *replica) inheritNewest(ctx context.Context, s *store.Store) error {
	newest, err := s.Latest(ctx, c.Entry.Name)
	if err == nil && newest.Version < c.Entry.Version {
		err = c.Writer.Inherit(newest)
	}
	if errors.Is(err, flic.ErrNotFound) || errors.Is(err, flic.ErrVerify) {
		return nil // the walk brings all that is needed in any case
	}
	return err
}

package record

import (
	"context"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/store"
)

// KeyPackets returns the key and the certificates that s serves for a root.
func KeyPackets(ctx context.Context, s *store.Store, w icn.Wire, root *icn.Data) []trust.KeyPacket {
	cursor := s.NewCursor()
	defer cursor.Close()
	return trust.FetchKeyPackets(ctx, w, root, func(ctx context.Context, name icn.Name, check func([]byte, *icn.Data) error) error {
		packet, err := cursor.Get(ctx, NameKey(w, name))
		var d icn.Data
		if err == nil {
			err = w.ParseData(packet, &d)
		}
		if err != nil {
			return err
		}
		return check(packet, &d)
	})
}

package producer

import (
	"context"
	"errors"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// signingKey is the name under which a store keeps its own key.
const signingKey = "signing"

// HasKey reports whether the store's own key has been made yet.
func (s *Store) HasKey(ctx context.Context) (bool, error) {
	_, err := s.store.Key(ctx, signingKey, nil)
	if errors.Is(err, flic.ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

// PublicKey returns the public half of the store's own key, which signs whatever
// is given no other. It is an RSA key, made on first use.
func (s *Store) PublicKey(ctx context.Context) (*keys.PublicKey, error) {
	key, err := s.ownKey(ctx)
	if err != nil {
		return nil, err
	}
	return key.Public(), nil
}

func (s *Store) ownKey(ctx context.Context) (*keys.PrivateKey, error) {
	pem, err := s.store.Key(ctx, signingKey, func() ([]byte, error) {
		key, err := keys.Generate(keys.RSA)
		if err != nil {
			return nil, err
		}
		return key.MarshalPEM(), nil
	})
	if err != nil {
		return nil, err
	}
	return keys.ParsePrivate(pem, nil)
}

// storedKeyPackets returns the key and the certificates that s serves for a root.
func storedKeyPackets(ctx context.Context, s *store.Store, w icn.Wire, root *icn.Data) []trust.KeyPacket {
	cursor := s.NewCursor()
	defer cursor.Close()
	return trust.FetchKeyPackets(ctx, w, root, func(ctx context.Context, name icn.Name, check func([]byte, *icn.Data) error) error {
		packet, err := cursor.Get(ctx, record.NameKey(w, name))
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

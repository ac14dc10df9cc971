package producer

import (
	"context"
	"errors"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/keys"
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

package store

import (
	"context"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
)

const (
	keysDir    = "keys"
	maxKeyFile = 1 << 20
)

// Key returns one of the store's own secrets, such as "signing". If there is
// none yet it stores what create returns, once even if processes race; with a
// nil create it returns [flic.ErrNotFound].
func (s *Store) Key(ctx context.Context, name string, create func() ([]byte, error)) ([]byte, error) {
	if name == "" || strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789-") != "" {
		return nil, fail.Invalid("%q is not a name for a key; use a-z, 0-9 and -", name)
	}
	file := keysDir + "/" + name + ".pem"
	key, err := s.loadKey(ctx, file)
	if !missing(err) {
		return key, err
	}
	if create == nil {
		return nil, fail.NotFound("store %s has no %s key", s.location, name)
	}
	fresh, err := create()
	if err != nil {
		return nil, err
	}
	err = s.locked(ctx, func(ctx context.Context) error {
		if key, err = s.loadKey(ctx, file); missing(err) {
			key, err = fresh, backend.Save(ctx, s.backend, file, backend.Secret, sealText(fresh))
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return key, nil
}

func (s *Store) loadKey(ctx context.Context, file string) ([]byte, error) {
	sealed, err := s.backend.Load(ctx, file, maxKeyFile)
	if err != nil {
		return nil, err
	}
	key, ok := unsealText(sealed)
	if !ok {
		return nil, fail.Verify("%s: the key fails its checksum; restore it from a backup, or delete it to have a new key made", file)
	}
	return key, nil
}

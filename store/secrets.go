package store

import (
	"context"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/ledger"
)

const (
	keysDir    = "keys"
	maxKeyFile = 1 << 20
)

func keyFile(name string) string { return keysDir + "/" + name + ".pem" }

func isKeyName(name string) bool {
	return name != "" && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789-") == ""
}

func parseKeyFile(file string) (name string, ok bool) {
	name = strings.TrimSuffix(strings.TrimPrefix(file, keysDir+"/"), ".pem")
	return name, isKeyName(name) && keyFile(name) == file
}

// Key returns one of the store's own secrets, such as "signing". If there never
// was one it stores what create returns, once even if processes race; with a nil
// create it returns [flic.ErrNotFound]. If the key is lost, the error is a
// [flic.ErrVerify].
func (s *Store) Key(ctx context.Context, name string, create func() ([]byte, error)) ([]byte, error) {
	if !isKeyName(name) {
		return nil, fail.Invalid("%q is not a name for a key; use a-z, 0-9 and -", name)
	}
	l, err := s.loadLedger(ctx, s.recent.Load())
	if err = ignoreLoss(err); err != nil {
		return nil, err
	}
	key, err := s.expectKey(ctx, l, name)
	switch {
	case err == nil && l != nil && !l.HasKey(name):
		// Its maker died, or it was copied in. A store that is read-only can do without.
		_ = s.locked(ctx, func(ctx context.Context) error { return s.listKey(ctx, name) })
		return key, nil
	case !missing(err):
		return key, err
	case create == nil:
		return nil, fail.NotFound("store %s has no %s key", s.location, name)
	}
	if key, err = create(); err != nil {
		return nil, err
	}
	err = s.locked(ctx, func(ctx context.Context) error {
		if first, err := s.loadKey(ctx, name); !missing(err) {
			key = first
			return err
		}
		if err := backend.Save(ctx, s.backend, keyFile(name), backend.Secret, sealText(key)); err != nil {
			return err
		}
		if !s.migrated.Load() {
			s.notice("made a new %s key; store %s has format 1, which cannot tell whether it had one before", name, s.location)
		}
		return s.listKey(ctx, name)
	})
	if err != nil {
		return nil, err
	}
	return key, nil
}

// expectKey is like loadKey, but a key is missing only if there never was one.
// L is nil in a store without a ledger.
func (s *Store) expectKey(ctx context.Context, l *ledger.Ledger, name string) ([]byte, error) {
	key, err := s.loadKey(ctx, name)
	switch {
	case !lost(err):
		return key, err
	case damaged(err):
	case l != nil && l.HasKey(name):
		err = missingFile(keyFile(name))
	case l == nil && s.migrated.Load(), l != nil && l.Is(ledger.Unconfirmed):
		return nil, fail.VerifyStore.For(fail.Verify("store %s has no %s key, and has lost the ledger that would tell whether it had one", s.location, name))
	default:
		return nil, err
	}
	return nil, fail.VerifyStore.For(fail.Verify("store %s has lost its %s key (%v)", s.location, name, err))
}

// listKey puts a key in the ledger, if the store has one. Serving may need a key,
// and must not change a store's format. It needs the lock.
func (s *Store) listKey(ctx context.Context, name string) error {
	if l, err := s.optionalLedger(ctx); l == nil {
		return err
	}
	return s.updateLocked(ctx, func(ctx context.Context, u *update) error {
		u.edit.SetKey(name, true)
		return u.save(ctx)
	})
}

func (s *Store) loadKey(ctx context.Context, name string) ([]byte, error) {
	sealed, err := s.backend.Load(ctx, keyFile(name), maxKeyFile)
	if err != nil {
		return nil, err
	}
	key, ok := unsealText(sealed)
	if !ok {
		return nil, fail.Verify("%s: the key fails its checksum", keyFile(name))
	}
	return key, nil
}

// keyNames returns the names of the keys that have a file.
func (s *Store) keyNames(ctx context.Context) (names []string, _ error) {
	for file, err := range s.backend.List(ctx, keysDir) {
		if err != nil {
			return nil, err
		}
		if name, ok := parseKeyFile(file.Name); ok {
			names = append(names, name)
		}
	}
	return names, nil
}

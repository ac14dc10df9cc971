package core

import (
	"context"
	"strings"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/ledger"
)

const (
	// KeysDir is the folder of the store's own secrets.
	KeysDir = "keys"

	maxKeyFile = 1 << 20
)

// KeyFile returns the name of a key's file.
func KeyFile(name string) string { return KeysDir + "/" + name + ".pem" }

func isKeyName(name string) bool {
	return name != "" && strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789-") == ""
}

// ParseKeyFile is the inverse of [KeyFile].
func ParseKeyFile(file string) (name string, ok bool) {
	name = strings.TrimSuffix(strings.TrimPrefix(file, KeysDir+"/"), ".pem")
	return name, isKeyName(name) && KeyFile(name) == file
}

// Key implements the method of that name in package store.
func (s *Store) Key(ctx context.Context, name string, create func() ([]byte, error)) ([]byte, error) {
	if !isKeyName(name) {
		return nil, fail.Invalid("%q is not a name for a key; use a-z, 0-9 and -", name)
	}
	l, err := s.OptionalLedger(ctx)
	if err != nil {
		return nil, err
	}
	key, err := s.expectKey(ctx, l, name)
	switch {
	case err == nil && l != nil && !l.HasKey(name):
		// Its maker died, or it was copied in. A store that is read-only can do without.
		_ = s.Locked(ctx, func(ctx context.Context) error { return s.listKey(ctx, name) })
		return key, nil
	case !backend.Missing(err):
		return key, err
	case create == nil:
		return nil, fail.NotFound("store %s has no %s key", s.Location, name)
	}
	if key, err = create(); err != nil {
		return nil, err
	}
	err = s.Locked(ctx, func(ctx context.Context) error {
		if first, err := LoadKey(ctx, s.Backend, name); !backend.Missing(err) {
			key = first
			return err
		}
		if err := backend.Save(ctx, s.Backend, KeyFile(name), backend.Secret, sealText(key)); err != nil {
			return err
		}
		if !s.Migrated() {
			s.notice("made a new %s key; store %s has format 1, which cannot tell whether it had one before", name, s.Location)
		}
		return s.listKey(ctx, name)
	})
	if err != nil {
		return nil, err
	}
	return key, nil
}

// expectKey is like LoadKey, but a key is missing only if there never was one.
// The ledger may be nil.
func (s *Store) expectKey(ctx context.Context, l *ledger.Ledger, name string) ([]byte, error) {
	key, err := LoadKey(ctx, s.Backend, name)
	if backend.Missing(err) && l != nil && l.HasKey(name) {
		err = backend.MissingFile(KeyFile(name))
	}
	ledgerWasLost := l == nil && s.Migrated() || l != nil && l.Is(ledger.Unconfirmed)
	switch {
	case backend.Damaged(err):
		return nil, fail.VerifyStore.For(fail.Verify("store %s has lost its %s key (%v)", s.Location, name, err))
	case backend.Missing(err) && ledgerWasLost:
		return nil, fail.VerifyStore.For(fail.Verify("store %s has no %s key, and has lost the ledger that would tell whether it had one", s.Location, name))
	}
	return key, err
}

// listKey puts a key in the ledger, if the store has one. Serving may need a key,
// and must not change a store's format. It needs the lock.
func (s *Store) listKey(ctx context.Context, name string) error {
	l, err := s.OptionalLedger(ctx)
	if l == nil {
		return err
	}
	return s.UpdateLocked(ctx, func(ctx context.Context, u *Update) error {
		u.Edit.SetKey(name, true)
		return u.Save(ctx)
	})
}

// LoadKey reads a key's file.
func LoadKey(ctx context.Context, b backend.Backend, name string) ([]byte, error) {
	sealed, err := b.Load(ctx, KeyFile(name), maxKeyFile)
	if err != nil {
		return nil, err
	}
	key, ok := unsealText(sealed)
	if !ok {
		return nil, fail.Verify("%s: the key fails its checksum", KeyFile(name))
	}
	return key, nil
}

// KeyNames returns the names of the keys that have a file.
func KeyNames(ctx context.Context, b backend.Backend) (names []string, _ error) {
	for file, err := range b.List(ctx, KeysDir) {
		if err != nil {
			return nil, err
		}
		if name, ok := ParseKeyFile(file.Name); ok {
			names = append(names, name)
		}
	}
	return names, nil
}

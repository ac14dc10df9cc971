package producer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/realpath"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/userkey"
)

// storeKeyName is the name of the signing key in a store that holds one. No
// store is given one, but one that has it goes on signing with it.
const storeKeyName = "signing"

// defaultKeys are the keys that may sign without being asked for.
type defaultKeys struct {
	// configured is Options.DefaultKey. Any of the three may be nil.
	configured, store, user *keys.PrivateKey
	// trouble is why one of them could not be read. Those after it are then left
	// out, so that a lost key is not replaced in silence.
	trouble error
}

// inOrder returns the keys that there are, the preferred one first.
func (d defaultKeys) inOrder() []*keys.PrivateKey {
	return slices.DeleteFunc([]*keys.PrivateKey{d.configured, d.store, d.user}, func(key *keys.PrivateKey) bool { return key == nil })
}

// findDefaultKeys makes no key.
func (s *Store) findDefaultKeys(ctx context.Context, o *Options) defaultKeys {
	if o.Key != nil || o.CRC32C {
		return defaultKeys{}
	}
	d := defaultKeys{configured: o.DefaultKey}
	d.store, d.trouble = s.storeKey(ctx)
	if path, err := userkey.Path(); err == nil && d.trouble == nil {
		d.user, d.trouble = userkey.Load(path)
	}
	return d
}

// storeKey returns nil if the store holds no signing key.
func (s *Store) storeKey(ctx context.Context) (*keys.PrivateKey, error) {
	pem, err := s.store.Key(ctx, storeKeyName, nil)
	if errors.Is(err, flic.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return keys.ParsePrivate(pem, nil)
}

// PublicKey returns the public half of the key that signs a new name, unless
// [Options] give another. That is the store's key, if it holds one, and otherwise
// the user's, as [UserPublicKey] gives it.
func (s *Store) PublicKey(ctx context.Context) (*keys.PublicKey, error) {
	key, err := s.storeKey(ctx)
	if err != nil {
		return nil, err
	}
	if key == nil {
		return userPublicKey(s.location, s.notice)
	}
	s.notice(s.storeKeyWarning())
	return key.Public(), nil
}

// UserPublicKey returns the public half of the user's signing key. That is an RSA
// key in the user's data folder, which is made on first use. Notice is told if so.
func UserPublicKey(notice func(message string)) (*keys.PublicKey, error) {
	return userPublicKey("", notice)
}

func userPublicKey(location string, notice func(string)) (*keys.PublicKey, error) {
	path, err := userKeyPath(location)
	if err != nil {
		return nil, err
	}
	key, err := userkey.Load(path)
	if key == nil && err == nil {
		key, err = keys.Generate(keys.RSA)
		if err == nil {
			key, err = saveUserKey(path, key, notice)
		}
	}
	if err != nil {
		return nil, err
	}
	return key.Public(), nil
}

// userKeyPath refuses a place within the store at location.
func userKeyPath(location string) (string, error) {
	path, err := userkey.Path()
	if err != nil {
		return "", fail.GiveKey.For(fail.Invalid("there is no place for your signing key: %w", err))
	}
	if _, inStore := realpath.Within(location, path); inStore && location != "" {
		return "", fail.GiveKey.For(fail.Invalid("your signing key would lie in the store, at %s, so that any copy of the store could sign", path))
	}
	return path, nil
}

// dataKeys returns where the user's data keys are kept, if there is a place for them.
func (s *Store) dataKeys() userkey.DataKeys {
	path, err := userKeyPath(s.location)
	if err != nil {
		return ""
	}
	return userkey.DataKeysBeside(path)
}

// saveUserKey returns the key that is at path afterwards.
func saveUserKey(path string, key *keys.PrivateKey, notice func(string)) (*keys.PrivateKey, error) {
	saved, err := userkey.Save(path, key)
	if err != nil {
		return nil, fail.GiveKey.For(fmt.Errorf("cannot make your signing key: %w", err))
	}
	if saved == key && notice != nil {
		notice(fmt.Sprintf("made your signing key, %s; back it up, as readers will trust no other", path))
	}
	return saved, nil
}

// storeKeyWarning says how to move the signing key out of the store.
func (s *Store) storeKeyWarning() string {
	target := "a private place, configure that as the signing key"
	if path, err := userKeyPath(s.location); err == nil {
		if key, err := userkey.Load(path); key == nil && err == nil {
			target = path
		}
	}
	return fmt.Sprintf("warning: the signing key lies in the store, so whoever has a copy of the store can sign; "+
		"move %s/keys/%s.pem to %s, and then verify the store, which says how to forget the old file",
		strings.TrimSuffix(s.location, "/"), storeKeyName, target)
}

// Package userkey keeps the key with which a user signs by default. It lies in
// the user's data folder and not in a store, since stores are copied, backed up
// and shared.
package userkey

import (
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/flic-icn/flic/internal/base/lockfile"
	"github.com/flic-icn/flic/internal/base/replace"
	"github.com/flic-icn/flic/internal/base/userdir"
	"github.com/flic-icn/flic/keys"
)

// Path returns where the key is, or will be.
func Path() (string, error) {
	dir, err := userdir.Data()
	if err != nil {
		return "", err
	}
	return filepath.Join(dir, "signing.pem"), nil
}

// Load returns the key at path, or nil if there is none yet.
func Load(path string) (*keys.PrivateKey, error) {
	key, err := keys.LoadPrivate(path, nil)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return key, err
}

// Save puts key at path, unless another process has put one there first. It
// returns the key that is there.
func Save(path string, key *keys.PrivateKey) (*keys.PrivateKey, error) {
	if err := userdir.MakePrivate(filepath.Dir(path)); err != nil {
		return nil, err
	}
	lock := lockfile.New(path+".lock", 0o600)
	if err := lock.Lock(); err != nil {
		return nil, err
	}
	defer lock.Close() //nolint:errcheck // nothing was written to it
	first, err := Load(path)
	if first != nil || err != nil {
		return first, err
	}
	return key, replace.WriteFile(path, key.MarshalPEM(), 0o600)
}

// Package keyfile writes new keys to files, and never overwrites one.
package keyfile

import (
	"errors"
	"io/fs"
	"os"

	"github.com/flic-icn/flic/internal/base/access"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
)

// NewKey writes a new private key to path, for its owner alone to read, and the
// public half of a key pair to path.pub. It writes both or neither.
func NewKey(path string, t keys.Type) (*keys.PublicKey, error) {
	key, err := keys.Generate(t)
	if err != nil {
		return nil, err
	}
	if err := Create(path, key.MarshalPEM(), 0o600); err != nil {
		return nil, err
	}
	if t != keys.HMAC {
		if err := Create(path+".pub", key.Public().MarshalPEM(), 0o644); err != nil {
			return nil, errors.Join(err, os.Remove(path))
		}
	}
	return key.Public(), nil
}

// NewKeyring writes a keyring of one new key to path, and returns its number.
func NewKeyring(path string, bits int) (number uint64, err error) {
	secret, err := keys.NewSecret(bits)
	if err != nil {
		return 0, err
	}
	return secret.Number, Create(path, keys.Keyring{secret}.Marshal(), 0o600)
}

// Create writes a new file, or leaves none.
func Create(path string, data []byte, mode fs.FileMode) error {
	f, err := access.Create(path, mode)
	if errors.Is(err, fs.ErrExist) {
		return fail.Invalid("%s exists already, and is never overwritten; choose another path", path)
	} else if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

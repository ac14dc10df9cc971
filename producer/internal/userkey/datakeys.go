package userkey

import (
	"encoding/hex"
	"encoding/pem"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/replace"
	"github.com/flic-icn/flic/internal/base/userdir"
	"github.com/flic-icn/flic/internal/content/cipher"
)

// DataKeyLabel is the type of the PEM block in which a data key is kept. The block has
// the key, and then the id of each reader that it has been wrapped for.
const DataKeyLabel = "FLIC DATA KEY"

// DataKeys is the folder in which a publisher keeps the data keys that it has used, each
// under its commitment. It is empty if there is no such folder. To lose it costs one whole
// copy of each name.
type DataKeys string

// DataKeysBeside returns the folder that goes with the signing key at path.
func DataKeysBeside(path string) DataKeys {
	return DataKeys(filepath.Join(filepath.Dir(path), "data-keys"))
}

func (d DataKeys) path(commitment flic.Hash) string {
	return filepath.Join(string(d), hex.EncodeToString(commitment[:])+".pem")
}

// Load returns the key that has a commitment, and the ids of all who have been given it.
// It returns nil if there is none, or if it is damaged.
func (d DataKeys) Load(commitment flic.Hash) (_ *cipher.Key, holders []flic.Hash, _ error) {
	if d == "" {
		return nil, nil, nil
	}
	text, err := os.ReadFile(d.path(commitment))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil, nil
	} else if err != nil {
		return nil, nil, err
	}
	block, _ := pem.Decode(text)
	if block == nil || len(block.Bytes) < cipher.KeySize {
		return nil, nil, nil
	}
	key, ids := cipher.NewKey([cipher.KeySize]byte(block.Bytes)), block.Bytes[cipher.KeySize:]
	if key.Commitment() != commitment || len(ids)%len(flic.Hash{}) != 0 {
		return nil, nil, nil
	}
	for id := range slices.Chunk(ids, len(flic.Hash{})) {
		holders = append(holders, flic.Hash(id))
	}
	return key, holders, nil
}

// Save keeps key, and records that it has been given to these readers too.
func (d DataKeys) Save(key *cipher.Key, readers []flic.Hash) error {
	if d == "" {
		return errors.New("you have no data folder outside the store")
	}
	_, holders, err := d.Load(key.Commitment())
	if err != nil {
		return err
	}
	added := slices.DeleteFunc(slices.Clone(readers), func(id flic.Hash) bool { return slices.Contains(holders, id) })
	if len(added) == 0 {
		return nil
	}
	secret := key.Secret()
	block := &pem.Block{Type: DataKeyLabel, Bytes: secret[:]}
	for _, id := range slices.Concat(holders, added) {
		block.Bytes = append(block.Bytes, id[:]...)
	}
	if err := userdir.MakePrivate(string(d)); err != nil {
		return err
	}
	return replace.WriteFile(d.path(key.Commitment()), pem.EncodeToMemory(block), 0o600)
}

package producer

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/record"
)

// Export writes the packets of name into dir, one a file, named by its hash in
// hex, and returns their number. The signing key is among them, unless the root
// holds it. Of an encrypted collection that the keys do not open, it writes every
// packet that the store keeps for it, which may include older roots.
func (s *Store) Export(ctx context.Context, name, dir string, keyring keys.Keyring, identities []*keys.PrivateKey) (packets int64, err error) {
	it, err := record.Find(ctx, s.store, name)
	if err != nil {
		return 0, err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return 0, err
	}
	written := make(map[[16]byte]bool)
	write := func(hash flic.Hash, packet []byte) error {
		if written[[16]byte(hash[:])] || hash == it.Metadata {
			return nil
		}
		written[[16]byte(hash[:])] = true
		return os.WriteFile(filepath.Join(dir, hex.EncodeToString(hash[:])), packet, 0o666)
	}
	if !it.Chunks {
		err = s.exportTree(ctx, it, keyring, identities, write)
	}
	if it.Chunks || errors.Is(err, flic.ErrDecrypt) && len(keyring)+len(identities) == 0 {
		err = s.store.Packets(ctx, it.Entry, write)
	}
	return int64(len(written)), err
}

func (s *Store) exportTree(ctx context.Context, it *record.Item, keyring keys.Keyring, identities []*keys.PrivateKey, write func(flic.Hash, []byte) error) error {
	t, err := it.Open(ctx, s.store, keyring, identities)
	if err != nil {
		return err
	}
	defer t.Close()
	_, err = t.Walk(walk.Options{Visit: func(v *walk.Visit) error { return write(icn.Hash(it.Wire, v.Packet), v.Packet) }})
	if err != nil {
		return fmt.Errorf("%s: %w", it.Entry.Name, err)
	}
	if t.RootData.Signature.PublicKey != nil {
		return nil
	}
	for _, key := range record.KeyPackets(ctx, s.store, it.Wire, &t.RootData) {
		if err := write(icn.Hash(it.Wire, key.Packet), key.Packet); err != nil {
			return err
		}
	}
	return nil
}

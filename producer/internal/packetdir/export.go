// Package packetdir moves collections between a store and a folder of packets. Such a
// folder holds one packet a file, best named by its hash in hex, as ccnpy has them.
//
// [Import] surveys the folder, checks every collection in it, and only then stores
// them. There are three kinds: trees that can be walked, trees that are encrypted,
// and plain chunks.
package packetdir

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// Export writes the packets of name into dir, and returns their number.
func Export(ctx context.Context, s *store.Store, name, dir string, keyring keys.Keyring, identities []*keys.PrivateKey) (packets int64, err error) {
	it, err := record.Find(ctx, s, name)
	if err != nil {
		return 0, err
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return 0, err
	}
	written := make(map[flic.Hash]bool)
	write := func(hash flic.Hash, packet []byte) error {
		if written[hash] || hash == it.Metadata {
			return nil
		}
		written[hash] = true
		return os.WriteFile(filepath.Join(dir, hex.EncodeToString(hash[:])), packet, 0o666)
	}
	if !it.Chunks {
		err = exportTree(ctx, s, it, keyring, identities, write)
	}
	lacksKey := errors.Is(err, flic.ErrDecrypt) && len(keyring)+len(identities) == 0
	if it.Chunks || lacksKey {
		err = s.Packets(ctx, it.Entry, write)
	}
	// A list vouches for the packets, so there is none of what nobody has checked.
	needsList := lacksKey && !it.Unchecked || !lacksKey && it.Encrypted
	if err == nil && needsList {
		err = writeList(dir, it.Entry.Root, slices.Collect(maps.Keys(written)))
	}
	return int64(len(written)), err
}

func exportTree(ctx context.Context, s *store.Store, it *record.Item, keyring keys.Keyring, identities []*keys.PrivateKey, write func(flic.Hash, []byte) error) error {
	t, err := it.Open(ctx, s, keyring, identities)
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
	for _, key := range record.KeyPackets(ctx, s, it.Wire, &t.RootData) {
		if err := write(icn.Hash(it.Wire, key.Packet), key.Packet); err != nil {
			return err
		}
	}
	return nil
}

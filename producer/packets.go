package producer

import (
	"context"

	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/packetdir"
	"github.com/flic-icn/flic/producer/internal/record"
)

// Export writes the packets of name into dir, one a file, named by its hash in
// hex, and returns their number. The signing key is among them, unless the root
// holds it. Of an encrypted collection it also writes a hidden list of the packets,
// by which [Store.Import] can tell without a key that none is missing.
//
// The keys may be left out. It then writes every packet that the store keeps for an
// encrypted collection.
func (s *Store) Export(ctx context.Context, name, dir string, keyring keys.Keyring, identities []*keys.PrivateKey) (packets int64, err error) {
	return packetdir.Export(ctx, s.store, name, dir, keyring, identities)
}

// Import publishes each root among the packets in the files below dir, and each
// series of plain chunks, under the name that it bears. It needs no key, and checks
// no signature: readers do.
//
// It refuses the whole folder, with [flic.ErrInvalid] and before any change, if a
// packet is damaged or has expired, if one is neither there nor in the store, or if an
// older root would take the place of a newer. Notice, if set, is told what else a
// person should know, such as that some packets belong to nothing.
func (s *Store) Import(ctx context.Context, dir string, notice func(message string)) ([]*Publication, error) {
	if notice == nil {
		notice = func(string) {}
	}
	var all []*Publication
	err := packetdir.Import(ctx, s.store, dir, notice, func(it *record.Item, stored int64) {
		all = append(all, publicationOf(it, stored))
	})
	return all, err
}

// Package index maps keys to the rows of packs that may hold them. An index is
// a few immutable runs, each an ordered hash table that is probed in place and
// merged as a stream. See docs/store-format.md.
package index

import (
	"cmp"
	"context"
	"encoding/binary"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/pack"
)

// maxCopies is how many of the records with one prefix a run keeps, the newest
// first. Without a limit, an alias that is often reassigned would crowd its
// neighbours out of their pages.
const maxCopies = 4

// A Record says that a key with some prefix is in a slot of a pack. It is only
// a hint: the row has the whole key, and may be gone.
type Record struct {
	Prefix uint64
	Pack   pack.ID
	Slot   uint16
}

// Prefix returns the part of key that the index holds.
func Prefix(key *flic.Hash) uint64 { return binary.BigEndian.Uint64(key[:]) }

// Compare orders records by prefix, and then the newest first.
func Compare(a, b Record) int {
	if a.Prefix != b.Prefix {
		return cmp.Compare(a.Prefix, b.Prefix)
	}
	return cmp.Or(cmp.Compare(b.Pack, a.Pack), cmp.Compare(b.Slot, a.Slot))
}

// A Source is a sorted set of records.
type Source interface {
	// Len returns the number of records, or a little more.
	Len() int64
	// batches returns a function that yields the records in order, a batch
	// for each call and an empty one at the end.
	batches(ctx context.Context) func() ([]Record, error)
}

// each calls fn for every batch of s.
func each(ctx context.Context, s Source, fn func([]Record)) error {
	for next := s.batches(ctx); ; {
		batch, err := next()
		if err != nil || len(batch) == 0 {
			return err
		}
		fn(batch)
	}
}

// count returns the sum of the sources' lengths.
func count(sources []Source) (n int64) {
	for _, s := range sources {
		n += s.Len()
	}
	return n
}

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

// Absorbs reports whether a new run of n records should be merged with an
// older one. Each run stays several times as large as the next, so their
// number is logarithmic.
func Absorbs(n int64, older Source) bool { return older.Len() < max(4*n, 512) }

// merge calls emit for the records of all sources, in order, without repeats.
func merge(ctx context.Context, sources []Source, emit func(Record) error) error {
	type input struct {
		batch []Record
		next  func() ([]Record, error)
	}
	inputs := make([]input, len(sources))
	for i, s := range sources {
		inputs[i].next = s.batches(ctx)
	}
	var last Record
	for copies := 0; ; {
		var least *input
		for i := range inputs {
			in := &inputs[i]
			if len(in.batch) == 0 && in.next != nil {
				var err error
				if in.batch, err = in.next(); err != nil {
					return err
				} else if len(in.batch) == 0 {
					in.next = nil
				}
			}
			if len(in.batch) > 0 && (least == nil || Compare(in.batch[0], least.batch[0]) < 0) {
				least = in
			}
		}
		if least == nil {
			return nil
		}
		r := least.batch[0]
		least.batch = least.batch[1:]
		if r.Prefix != last.Prefix {
			copies = 0
		} else if copies == maxCopies || copies > 0 && r == last {
			continue
		}
		last = r
		copies++
		if err := emit(r); err != nil {
			return err
		}
	}
}

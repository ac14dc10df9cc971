package fetch

import (
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/sha256x2"
)

// HashWith has h compute SHA-256 hashes inside Wait, for a caller that has a
// faster way. It must set sums[i] to the hash of messages[i]. Nil restores the default.
func (f *Fetcher) HashWith(h func(sums []flic.Hash, messages [][]byte)) { f.hasher = h }

// sumAll returns the SHA-256 of each of f.messages. They are valid until the next call.
func (f *Fetcher) sumAll() []flic.Hash {
	f.sums = slices.Grow(f.sums[:0], len(f.messages))[:len(f.messages)]
	if f.hasher != nil {
		f.hasher(f.sums, f.messages)
	} else {
		sha256x2.SumAll(f.sums, f.messages)
	}
	return f.sums
}

// digest returns the hash of type t of a packet.
func (f *Fetcher) digest(p *arrival, t icn.HashType) []byte {
	switch {
	case p.hash == t:
	case t == icn.SHA256:
		f.messages = append(f.messages[:0], f.wire.Hashed(p.bytes))
		*(*flic.Hash)(p.sum[:]) = f.sumAll()[0]
	default:
		t.AppendSum(p.sum[:0], f.wire.Hashed(p.bytes))
	}
	p.hash = t
	return p.sum[:]
}

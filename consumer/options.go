package consumer

import (
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/link"
	"github.com/flic-icn/flic/internal/origin"
	"github.com/flic-icn/flic/keys"
)

// Options say where to fetch from and what to trust. One of Trust, TrustFiles,
// RootHash and Insecure must be set.
type Options struct {
	// Via lists face URIs, such as "udp://host:6363", and the http, https or file URLs of
	// web folders. All are used at once.
	// The default is the local NDN forwarder, or else udp://127.0.0.1:6363.
	Via []string
	// Fallback lists more sources, which are asked only for what those of Via lack, and
	// while none of those has answered for a third of the Timeout, or for five seconds.
	// A newer version that only a fallback has is not looked for.
	Fallback []string
	// MaxRate, if set, is the most bytes a second that one Object draws from all its sources.
	MaxRate int64

	// Trust lists the keys that may have signed the root.
	Trust []keys.Anchor
	// TrustFiles lists files of more such keys, as [keys.LoadAnchors] takes them. They
	// are read each time that a name is opened, so whoever follows a name notices at
	// the next look that a key has come or gone. While one cannot be read, nothing opens.
	TrustFiles []string
	// RootHash is the hash that the root must have.
	RootHash flic.Hash
	// Insecure accepts a root whoever signed it. All else is still checked.
	Insecure bool

	// Keyring and Identities open what is encrypted. An identity can be bound to a
	// publisher and a prefix with [keys.PrivateKey.Bind].
	Keyring    keys.Keyring
	Identities []*keys.PrivateKey

	// NoManifest fetches plain CCNx chunks or NDN segments, each of which must
	// then be signed by a key in Trust.
	NoManifest bool
	// Raw delivers the collection's own bytes, neither decrypted, decompressed nor unpacked.
	Raw bool
	// Timeout is how long to go on without progress. The default is 10 seconds.
	Timeout time.Duration
	// MaxSize is the most that one call delivers, once decompressed. The default is 4 TiB.
	MaxSize int64

	// MaxAge, if set, refuses a root that was signed longer ago.
	MaxAge time.Duration
	// StateDir is the folder in which to remember the newest root that has been
	// accepted for each name and trust anchor, and where each file and folder came from.
	// The default is [UserStateDir], in which AllowOlder remembers no root.
	StateDir string
	// Older says what becomes of a root that is older than one accepted before. By
	// default it is refused. Asking for a version or a RootHash is exempt.
	Older Older
	// ReadOnly judges a root by what is remembered, but does not remember it. It is for a
	// look at what an update would change. Such an Object refuses Save and Unpack.
	ReadOnly bool
	// Memory, if set, remembers roots as well. A program that opens names for as long as
	// it runs should give all its calls the same one.
	Memory *Memory

	// Shelf, if set, keeps the packets that are fetched, so that this Object and later ones
	// need not fetch them again. What it gives back is verified like all else.
	Shelf Shelf

	// Warn, if set, is told of what is amiss and does not stop the fetch, such as a
	// source that is behind the others.
	Warn func(error)
}

// A Shelf is a cache of packets, under keys that mean nothing to it. Packets are as they
// travel, so encrypted data stays encrypted. A Shelf may lose one or give the wrong one, which
// only costs a fetch. It has these methods, which must be safe for concurrent use:
//
//	Has(key uint64) bool                  // quickly, whether the key is likely to have a packet
//	Append(dst []byte, key uint64) []byte // its packet, or nothing
//	Put(keys []uint64, packets [][]byte)  // copies them, in place of any with those keys
type Shelf = walk.Shelf

// forOrigin returns the options that say where to fetch from and what to trust.
func (o *Options) forOrigin() origin.Options {
	return origin.Options{
		Via: o.Via, Fallback: o.Fallback, MaxRate: o.MaxRate,
		Trust: o.Trust, TrustFiles: o.TrustFiles, RootHash: o.RootHash, Insecure: o.Insecure,
		Keyring: o.Keyring, Identities: o.Identities,
		Timeout: o.Timeout, MaxSize: o.MaxSize, MaxAge: o.MaxAge, Shelf: o.Shelf, Warn: o.Warn,
	}
}

// check checks the other options.
func (o *Options) check(name string) error {
	switch {
	case o.NoManifest && link.Is(name):
		return fail.Invalid("a link says by itself what to fetch and what to trust; give nothing else for that")
	case o.NoManifest && !o.RootHash.IsZero():
		return fail.GiveTrust.For(fail.Invalid("without a manifest there is no root for a hash to name"))
	case o.Older != "" && o.Older != WarnOlder && o.Older != RefuseOlder && o.Older != AllowOlder:
		return fail.Invalid("%q is no way to treat an older root; use warn, refuse or allow", o.Older)
	case (o.Older == RefuseOlder || o.Older == WarnOlder) && o.Insecure:
		return fail.GiveTrust.For(fail.Invalid("older roots cannot be told where anyone may sign a newer one"))
	}
	return nil
}

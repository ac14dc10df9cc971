package origin

import (
	"context"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
)

const (
	// maxLinkedKey is more than any private key takes, wrapped or not.
	maxLinkedKey = 64 << 10
	// maxKeyLinks allows for a key that is itself published for a group.
	maxKeyLinks = 2
)

// A keyLink describes a fetch that is made to open another collection.
type keyLink struct {
	// signer, if set, is the KeyIdRestriction that FLIC-02 asks for.
	signer []byte
	// depth is the number of KeyLinks that have led here.
	depth int
}

// fetchKey returns what a KeyLink in a collection of publisher's leads to. Signer is
// the key that the link names, or zero. It dials the sources again, since several
// walks may call it at once, and only one goroutine may ask a fetcher for a root.
func (o *Options) fetchKey(ctx context.Context, name string, signer, publisher flic.Hash) ([]byte, error) {
	if o.keyLink.depth == maxKeyLinks {
		return nil, fail.NotFound("more than %d key links lead one to another", maxKeyLinks)
	}
	linked := Options{
		Via: o.Via, Fallback: o.Fallback, MaxRate: o.MaxRate, Web: o.Web, Timeout: o.Timeout, MaxSize: maxLinkedKey,
		Keyring: o.Keyring, Identities: o.Identities, keyLink: keyLink{depth: o.keyLink.depth + 1},
	}
	switch {
	case !signer.IsZero():
		linked.Trust, linked.keyLink.signer = []keys.Anchor{o.anchor(signer)}, signer[:]
	case !publisher.IsZero():
		linked.Trust = append(slices.Clip(o.Trust), o.anchor(publisher))
	default:
		linked.Insecure = true // as the collection is; the key is still known by its id
	}
	key, err := Open(ctx, name, linked)
	if err != nil {
		return nil, err
	}
	defer key.Close() //nolint:errcheck // it was only read
	return key.ReadAll(ctx)
}

// anchor trusts the key with the given id, and spares fetching it if it is at hand.
func (o *Options) anchor(id flic.Hash) keys.Anchor {
	for _, a := range o.Trust {
		if a.ID() == id && a.Key() != nil {
			return keys.TrustKey(a.Key())
		}
	}
	return keys.TrustID(id)
}

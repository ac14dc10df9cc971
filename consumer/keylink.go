package consumer

import (
	"bytes"
	"context"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
)

const (
	// maxLinkedKey is more than any private key takes, wrapped or not.
	maxLinkedKey = 64 << 10
	// maxLinks allows for a key that is itself published for a group.
	maxLinks = 2
)

// A keyLink describes a fetch that is made to open another collection.
type keyLink struct {
	// signer, if set, is the KeyIdRestriction that FLIC-02 asks for.
	signer []byte
	// depth is the number of links that have led here.
	depth int
}

// fetchKey returns what a KeyLink in a collection of publisher's leads to. Signer is
// the key that the link names, or zero. It dials the sources again, since it is
// called in mid-walk.
func (o *Options) fetchKey(ctx context.Context, name string, signer, publisher flic.Hash) ([]byte, error) {
	if o.link.depth == maxLinks {
		return nil, fail.NotFound("more than %d key links lead one to another", maxLinks)
	}
	linked := Options{
		Via: o.Via, Timeout: o.Timeout, MaxSize: maxLinkedKey, Keyring: o.Keyring, Identities: o.Identities, Older: AllowOlder,
		link: keyLink{depth: o.link.depth + 1},
	}
	switch {
	case !signer.IsZero():
		linked.Trust, linked.link.signer = []keys.Anchor{o.anchor(signer)}, signer[:]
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
	var content bytes.Buffer
	_, err = key.WriteTo(&content)
	return content.Bytes(), err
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

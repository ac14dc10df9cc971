package replica

import (
	"context"
	"errors"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/producer/internal/record"
)

// CheckExpiry fails if no server would hand out d any more.
func CheckExpiry(d *icn.Data) error {
	if !d.Expired(time.Now()) {
		return nil
	}
	expiry := time.UnixMilli(int64(d.Expiry)).UTC().Format(time.RFC3339)
	return fail.Verify("one of its packets expired at %s; it must be published again", expiry)
}

// Newest returns the newest version of r's name, or nil if the store has none
// that can be read.
func (r *Replica) Newest(ctx context.Context) (*record.Item, error) {
	it, err := record.Latest(ctx, r.store, r.Wire, r.Name)
	if errors.Is(err, flic.ErrVerify) {
		return nil, nil
	}
	return it, err
}

// KeyPackets returns the key and the certificates to serve with r: those offered,
// unless the store has more of them. Readers who trust a key's id or its issuer need
// them, so it fails if there are none where the publisher is known to serve them.
func (r *Replica) KeyPackets(ctx context.Context, offered []trust.KeyPacket) ([]trust.KeyPacket, error) {
	keys := record.KeyPackets(ctx, r.store, r.Wire, &r.Signed)
	if len(offered) >= len(keys) {
		keys = offered
	}
	signature := &r.Signed.Signature
	if len(keys) > 0 || !signature.Algorithm.Keyed() || signature.Algorithm == icn.HMAC {
		return keys, nil
	}
	if signature.KeyName.HasPrefix(r.Name) || r.newestHasKeyPackets(ctx) {
		return nil, fail.NotFound("the packet that holds its signer's key is missing")
	}
	return nil, nil
}

// newestHasKeyPackets reports whether the store serves the key of the version that
// r would follow.
func (r *Replica) newestHasKeyPackets(ctx context.Context) bool {
	newest, _ := r.Newest(ctx) // a failing store shows when r is written
	if newest == nil || r.Held != nil {
		return false
	}
	root, err := newest.RootData(ctx, r.store)
	return err == nil && len(record.KeyPackets(ctx, r.store, r.Wire, root)) > 0
}

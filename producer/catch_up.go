package producer

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/origin"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/internal/web"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/mirror"
	"github.com/flic-icn/flic/producer/internal/record"
)

// CatchUp takes the newest version of name from a web folder that [Store.Push] wrote, unless the
// store has that or a later one. It returns nil if it has taken nothing.
//
// Call it before publishing with the same options on a machine that has no store of its own,
// so that the new version keeps the last one's signer and readers, and has patches from it.
// The version must be signed by a key that o could sign with, and o must pass [Options.CheckPush].
func (s *Store) CatchUp(ctx context.Context, name, location string, o Options) (*Publication, error) {
	w, parsed, err := icn.ParseName(name)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(o.CheckPush(), s.checkMember(ctx, w, &o)); err != nil {
		return nil, err
	}
	folder, err := s.openWebFolder(ctx, location)
	if err != nil {
		return nil, err
	}
	defer folder.Close() //nolint:errcheck // it was only read
	root, err := folder.Ahead(ctx, s.store, w, parsed)
	if root == nil {
		return nil, err
	}

	from := origin.Options{Via: []string{location}, Web: new(web.Client), Keyring: o.Keyring, Identities: o.Identities}
	from.Web.Attach(location, folder)
	defaults := s.findDefaultKeys(ctx, &o)
	for _, key := range append(defaults.inOrder(), o.Key) {
		if key != nil && key.Public().Verify(root.Signature.Signed, root.Signature.Value) {
			from.Trust = []keys.Anchor{keys.TrustKey(key.Public())}
		}
	}
	switch {
	case from.Trust != nil:
	case defaults.trouble != nil:
		return nil, defaults.trouble
	case !root.Signature.Algorithm.Keyed() && o.CRC32C:
		return nil, nil // nothing vouches for it, so nothing is built on it
	default:
		return nil, fail.GiveItsKey.For(fail.Invalid("%s has a version of %s that no key at hand has signed; it names the signer %v", location, name, trust.SignerID(w, root)))
	}
	if root.Expired(time.Now()) {
		// It cannot be copied. Its signer is kept all the same, but its readers might not be.
		if isEncrypted(w, root) && !o.Encryption.namesReaders() && o.Encryption.Mode != EncryptNothing {
			return nil, fail.KeepReaders.For(fail.Invalid("%s has %s encrypted, and the new version would not be", location, name))
		}
		return nil, nil
	}
	result, err := s.mirror.Look(ctx, mirror.Look{Name: name, From: from})
	if err != nil {
		return nil, fmt.Errorf("cannot take the last version from %s: %w", location, err)
	}
	return publicationOf(result.Item, result.Stored), nil
}

// checkMember completes [Options.CheckPush] for a group. One of the identities must be the group's
// own key, or that of a member for whom the store has a copy of it.
func (s *Store) checkMember(ctx context.Context, w icn.Wire, o *Options) error {
	e := o.Encryption
	if e.Group == "" || len(e.Recipients) != 1 || !(&request{Options: *o}).mode().sealsManifests() {
		return nil
	}
	group, err := e.groupName(w)
	if err != nil {
		return err
	}
	groupKey := e.Recipients[0].ID()
	for _, key := range o.Identities {
		memberCopy, err := record.Latest(ctx, s.store, w, seal.MemberName(w, group, groupKey, key.Public().ID()))
		if memberCopy != nil || err != nil || key.Public().ID() == groupKey {
			return err
		}
	}
	return errCannotPush
}

// isEncrypted reports whether the manifests or the data below a root are, or might be.
func isEncrypted(w icn.Wire, root *icn.Data) bool {
	envelope, err := manifest.ParseEnvelope(w, root.Payload)
	if err != nil || envelope.Encrypted {
		return true
	}
	node, err := manifest.ParseNode(w, envelope.Node)
	return err != nil || node.Layers.Has(manifest.Sealed)
}

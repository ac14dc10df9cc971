package publish

import (
	"context"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/internal/lock"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/producer/internal/userkey"
	"github.com/flic-icn/flic/store"
)

// Keys open the earlier versions that are encrypted.
type Keys struct {
	Keyring    keys.Keyring
	Identities []*keys.PrivateKey
	Kept       userkey.DataKeys
}

// open reads the root of a version, whose data a kept key may then open too.
func (k Keys) open(ctx context.Context, s *store.Store, item *record.Item) (*record.Tree, error) {
	t, err := item.Open(ctx, s, k.Keyring, k.Identities)
	if err != nil {
		return nil, err
	}
	t.Kept = k.Kept
	return t, nil
}

// Sealed is what can be told of a version whose data is encrypted.
type Sealed struct {
	// Lock is nil if it is lost, or lies under manifests that no key at hand opens.
	Lock *lock.Lock
	// Cipher is nil if the data key cannot be had, and Unopened says why.
	Cipher   *cipher.Stream
	Unopened error
	// Holders are the ids of all who are known to have been given that key.
	Holders []flic.Hash
}

// unseal fills in e.Sealed, as far as the keys allow. If they open the data, it gives
// e the size, the digest and the layers that the store is not told.
func (e *Earlier) unseal(ctx context.Context, s *store.Store, k Keys) {
	layersUnknown := e.Encrypted && e.Layers == 0 // as after an import
	if !e.Layers.Has(manifest.Sealed) && !layersUnknown {
		return
	}
	t, err := k.open(ctx, s, e.Item)
	if err != nil {
		e.Unopened = err
		return
	}
	defer t.Close()
	if !t.Root().Layers.Has(manifest.Sealed) {
		return
	}
	item, entry := *e.Item, *e.Entry
	item.Entry, item.Layers = &entry, manifest.Sealed
	e.Item = &item

	e.Lock, e.Unopened = t.Lock()
	if e.Unopened != nil {
		return
	}
	plain, err := t.Frames()
	if err == nil {
		err = e.reveal(ctx, plain, k.Kept)
	}
	e.Unopened = err
}

func (e *Earlier) reveal(ctx context.Context, plain *frames.Reader, kept userkey.DataKeys) error {
	_, holders, err := kept.Load(plain.Cipher.Commitment())
	if err != nil {
		return err
	}
	layers := manifest.Layers(plain.Cipher.Layers)
	if layers.Has(manifest.Archive) {
		index, err := archive.Open(span.Section(ctx, plain), plain.Size())
		if err != nil {
			return err
		}
		e.Files, e.Links = index.Totals().Files, index.Totals().Links
	}
	e.Entry.Size, e.Entry.SHA256 = plain.Size(), plain.ID()
	e.Layers |= layers
	e.Traits = manifest.Traits(plain.Cipher.Traits)
	e.Cipher, e.Holders = plain.Cipher, append(holders, e.Lock.Readers.IDs()...)
	return nil
}

// HasReaders reports whether the data or the manifests of e, which may be nil, are encrypted.
func (e *Earlier) HasReaders() bool {
	return e != nil && (e.Encrypted || e.Layers.Has(manifest.Sealed))
}

// Readers returns those of e, or nil if it has none or does not show them. A manifest
// shows only the number of a preshared key.
func (e *Earlier) Readers() lock.Readers {
	switch {
	case e.Lock != nil:
		return e.Lock.Readers
	case e.Terms == seal.Terms{}:
		return nil
	case e.Terms.Number.Set:
		return lock.Readers{{Number: &e.Terms.Number.Value}}
	case e.Terms.Manager.IsZero():
		return lock.Readers{{ID: e.Terms.Recipient}}
	}
	return lock.Readers{{ID: e.Terms.Recipient, Group: e.Terms.Link, Manager: e.Terms.Manager}}
}

// ReadersText says who can read e.
func (e *Earlier) ReadersText() string {
	switch {
	case !e.HasReaders():
		return "anyone"
	case e.Readers() == nil:
		return "readers that it does not name"
	}
	return e.Readers().String()
}

// IsForSecret reports whether e is encrypted under a preshared key.
func (e *Earlier) IsForSecret() bool {
	return slices.ContainsFunc(e.Readers(), func(r lock.Reader) bool { return r.Number != nil })
}

// OpensWith reports whether secret opens e. Its number does not tell, since two keys
// may have the same.
func (e *Earlier) OpensWith(secret keys.Secret) bool {
	if e.Lock != nil {
		return slices.Contains(e.Lock.Readers.IDs(), lock.SecretID(&secret))
	}
	if !e.Terms.Number.Set {
		return false
	}
	opener := seal.NewOpener(e.Wire, seal.Keys{Keyring: keys.Keyring{secret}, Publisher: e.Entry.KeyID, Name: e.FullName})
	return openPayload(context.Background(), opener, e.Wire, e.Root.Name, e.Root.Payload) == nil
}

func openPayload(ctx context.Context, opener *seal.Opener, w icn.Wire, name icn.Name, payload []byte) error {
	envelope, err := manifest.ParseEnvelope(w, payload)
	if err != nil {
		return err
	}
	_, _, err = opener.Open(ctx, nil, name, envelope)
	return err
}

// keepDataKey saves the key of a version that is about to be committed. Whoever publishes
// under a preshared key can open the last version with that, so nothing is kept for it.
func (p *Publisher) keepDataKey(plan *Plan) {
	if plan.Cipher == nil || plan.Readers[0].Number != nil {
		return
	}
	err := plan.Keys.Kept.Save(plan.Cipher.Key, plan.Readers.IDs())
	if err != nil {
		p.notice("warning: cannot keep the data key (%v); without a reader's private key, the next version will be a whole copy", err)
	}
}

package publish

import (
	"context"
	"errors"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/cert"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// An Earlier is what a plan needs to know of a version that is in the store.
type Earlier struct {
	*record.Item
	// Root is nil for plain chunks, and if the root is damaged.
	Root *icn.Data
	// Terms say for whom Root is encrypted.
	Terms seal.Terms
	Sealed
	// Certified says that Root names a certificate, and not just a key.
	// Certificates are those of its chain that the store has.
	Certified    bool
	Certificates []*keys.Certificate
}

// Newest returns the newest version of a name, or nil if there is none. Damage
// is no error, since publishing again is how it is mended. If a version's entry
// is lost, the one before it tells who signs and who reads.
func Newest(ctx context.Context, s *store.Store, w icn.Wire, name icn.Name, k Keys) (*Earlier, error) {
	item, err := record.Latest(ctx, s, w, name)
	if errors.Is(err, flic.ErrVerify) {
		item, err = newestReadable(ctx, s, record.URI(w, name))
	}
	if item == nil || err != nil {
		return nil, err
	}
	earlier, err := Describe(ctx, s, item, k)
	if errors.Is(err, flic.ErrVerify) {
		return &Earlier{Item: item}, nil
	}
	return earlier, err
}

func newestReadable(ctx context.Context, s *store.Store, uri string) (*record.Item, error) {
	for entry, err := range s.History(ctx, uri) {
		var item *record.Item
		if err == nil {
			item, err = record.Read(entry)
		}
		if !errors.Is(err, flic.ErrVerify) {
			return item, err
		}
	}
	return nil, nil
}

// Describe reads what the root of a version says and, if the keys allow, what its cipher hides.
func Describe(ctx context.Context, s *store.Store, item *record.Item, k Keys) (*Earlier, error) {
	if item.Chunks {
		return &Earlier{Item: item}, nil
	}
	root, err := item.RootData(ctx, s)
	if err != nil {
		return nil, err
	}
	e := &Earlier{Item: item, Root: root, Terms: seal.TermsOf(item.Wire, root)}
	e.unseal(ctx, s, k)
	profile, keyName := item.Wire.Profile(), root.Signature.KeyName
	parts, ok := cert.SplitName(profile, keyName)
	e.Certified = profile.Discovery && ok && !parts.Key.Equal(keyName)
	if !e.Certified {
		return e, nil
	}
	for _, served := range record.KeyPackets(ctx, s, item.Wire, root) {
		if certificate, err := keys.ParseCertificate(served.Packet); err == nil {
			e.Certificates = append(e.Certificates, certificate)
		}
	}
	return e, nil
}

// Signed reports whether a key signed e, which may be nil.
func (e *Earlier) Signed() bool {
	return e != nil && (!e.Entry.KeyID.IsZero() || e.Root != nil && e.Root.Signature.Algorithm.Keyed())
}

// SignedBy reports whether key signed e. Either may be nil.
func (e *Earlier) SignedBy(key *keys.PrivateKey) bool {
	if e == nil || key == nil {
		return false
	}
	if key.Public().ID() == e.Entry.KeyID {
		return true
	}
	// Another publisher's root need not show its key's id.
	return e.Verifies(key)
}

// Verifies reports whether the root of e has the signature of key, whatever the store
// says of it. If key is nil, it reports whether nobody signed e.
func (e *Earlier) Verifies(key *keys.PrivateKey) bool {
	if key == nil {
		return !e.Signed()
	}
	return e.Root != nil && key.Public().Verify(e.Root.Signature.Signed, e.Root.Signature.Value)
}

// IsEmpty reports whether e is known to hold no bytes or, as a snapshot, neither
// files nor links.
func (e *Earlier) IsEmpty() bool {
	if e.Layers.Has(manifest.Archive) {
		return e.Files+e.Links == 0
	}
	return e.Entry.Size == 0
}

// SignerText names the key that signed e.
func (e *Earlier) SignerText() string {
	if e.Entry.KeyID.IsZero() {
		return "another key"
	}
	return "the key " + e.Entry.KeyID.String()
}

// A Base is a version whose packets a new one will keep, by appending to it or
// by giving it a new root.
type Base struct {
	*Earlier
	// Locked says why the keys do not open the root. The rest is then unknown.
	Locked error
	// Node is the root's manifest.
	Node *manifest.Node
	// Resealer encrypts a manifest that takes the place of an encrypted root.
	Resealer *seal.Sealer
	// PacketsExpire is when the first of the packets below the root expires, or 0.
	PacketsExpire uint64
}

// OpenBase reads what a plan needs to know in order to build on item. It fails
// if item is known to be damaged, as the new version would be too.
func OpenBase(ctx context.Context, s *store.Store, item *record.Item, k Keys) (*Base, error) {
	earlier, err := Describe(ctx, s, item, k)
	if err != nil {
		return nil, err
	}
	damaged, err := s.Damaged(ctx, item.Entry.Name, item.Entry.Version, store.Quick)
	if err != nil {
		return nil, err
	}
	if len(damaged) > 0 {
		return nil, fail.VerifyStore.For(fail.Verify("%v is damaged, and so would be any version that is built on it", item.Entry))
	}
	t, err := k.open(ctx, s, item)
	if errors.Is(err, flic.ErrDecrypt) {
		return &Base{Earlier: earlier, Locked: err}, nil
	} else if err != nil {
		return nil, err
	}
	defer t.Close()

	b := &Base{Earlier: earlier, Node: t.Root()}
	if !b.Layers.Has(manifest.Sealed) {
		b.Layers = b.Node.Layers // which the record lacks if it was made without a key
	}
	b.PacketsExpire, err = packetsExpire(t)
	if errors.Is(err, flic.ErrNotFound) {
		return nil, fail.VerifyStore.For(fail.Verify("nothing can be built on %v: %v", item.Entry, err))
	} else if err != nil {
		return nil, err
	}
	if item.Encrypted {
		b.Resealer, err = resealer(ctx, t, item.Wire)
	}
	return b, err
}

func resealer(ctx context.Context, t *record.Tree, w icn.Wire) (*seal.Sealer, error) {
	envelope, err := manifest.ParseEnvelope(w, t.RootData.Payload)
	if err != nil {
		return nil, err
	}
	return t.Opener.Resealer(ctx, t.RootData.Name, envelope)
}

// packetsExpire looks at the packets on the way to the first byte and the last.
// Those between expire no sooner, as an append never outlives what it follows.
func packetsExpire(t *record.Tree) (expiry uint64, _ error) {
	ends := []span.Range{{From: 0, To: 1}}
	if size := t.Size(); size > 1 {
		ends = append(ends, span.Range{From: size - 1, To: size})
	}
	_, err := t.Walk(walk.Options{Ranges: ends, Visit: func(v *walk.Visit) error {
		if v.Depth > 0 {
			expiry = Sooner(expiry, v.Data.Expiry)
		}
		return nil
	}})
	if errors.Is(err, flic.ErrDecrypt) { // an earlier part may have other readers
		return Sooner(expiry, t.RootData.Expiry), nil
	}
	return expiry, err
}

// Sooner returns the sooner of two times of expiry, of which 0 means never.
func Sooner(a, b uint64) uint64 {
	if a == 0 || b == 0 {
		return max(a, b)
	}
	return min(a, b)
}

// part returns a pointer to the root of b, whose data has the given size.
func (b *Base) part(size uint64) tree.Part {
	return tree.Part{Name: b.FullName, Digest: icn.DigestOf(b.Entry.Root), Size: size}
}

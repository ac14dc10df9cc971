package trust

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
)

// A Verifier checks signatures against trust anchors. It is safe for
// concurrent use.
type Verifier struct {
	wire        icn.Wire
	get         Getter
	certAnchors []*grant

	mu      sync.Mutex
	trusted []*keys.PublicKey // the key anchors; only appended to
	wanted  []flic.Hash       // the id anchors whose keys have not been seen
	granted map[string]*grant // keys that a chain has vouched for, by KeyLocator
}

// NewVerifier returns a Verifier that fetches keys and certificates with get,
// which may be nil.
func NewVerifier(w icn.Wire, anchors []keys.Anchor, get Getter) *Verifier {
	v := &Verifier{wire: w, get: get, granted: make(map[string]*grant)}
	for _, a := range anchors {
		switch {
		case a.Certificate() != nil:
			v.certAnchors = append(v.certAnchors, newGrant(w, a.Certificate()))
		case a.Key() != nil:
			v.trusted = append(v.trusted, a.Key())
		case !a.ID().IsZero():
			v.wanted = append(v.wanted, a.ID())
		}
	}
	for _, anchor := range v.certAnchors {
		v.admit(anchor.key)
	}
	return v
}

// Learn remembers a key that d carries, in its signature or as its payload,
// if that key is trusted by its id.
func (v *Verifier) Learn(d *icn.Data) {
	if !v.wants(flic.Hash{}) {
		return
	}
	carried := [][]byte{d.Signature.PublicKey}
	if d.Type == icn.Key {
		carried = append(carried, d.Payload)
	}
	for _, der := range carried {
		key, err := parseKey(der)
		if err == nil {
			v.admit(key)
		}
	}
}

// wants reports whether the key with the given id, or for zero any key, is
// trusted but has not been seen.
func (v *Verifier) wants(id flic.Hash) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.Contains(v.wanted, id) || id.IsZero() && len(v.wanted) > 0
}

// admit keeps key if an anchor has its id.
func (v *Verifier) admit(key *keys.PublicKey) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if slices.Contains(v.wanted, key.ID()) {
		v.wanted = slices.DeleteFunc(v.wanted, func(id flic.Hash) bool { return id == key.ID() })
		v.trusted = append(v.trusted, key)
	}
}

// Verify returns the trusted key that signed d. The key decides the algorithm,
// whatever d claims. Errors match flic.ErrVerify, unless ctx has ended, and
// begin with what d is: "root is signed by ..." or "packet is signed by ...".
func (v *Verifier) Verify(ctx context.Context, d *icn.Data) (*keys.PublicKey, error) {
	key, err := v.verify(ctx, d)
	if err == nil {
		return key, nil
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	// A key that is missing must not pass for a name that is.
	return nil, fail.As(flic.ErrVerify, fmt.Errorf("%s %w", subject(d), err))
}

// Anchor returns the id of the anchor by which Verify has trusted key to sign d.
func (v *Verifier) Anchor(d *icn.Data, key *keys.PublicKey) flic.Hash {
	g := v.recall(d.Signature.KeyName)
	if g == nil || g.key != key {
		return key.ID()
	}
	for g.issuer != nil {
		g = g.issuer
	}
	return g.key.ID()
}

func subject(d *icn.Data) string {
	if d.Type == icn.Manifest {
		return "root"
	}
	return "packet"
}

// verify is Verify, with errors that lack their subject: "is signed by ...".
func (v *Verifier) verify(ctx context.Context, d *icn.Data) (*keys.PublicKey, error) {
	algorithm := d.Signature.Algorithm
	if algorithm == icn.None {
		return nil, unsignedRemedy(d).For(errors.New("is not signed"))
	}
	if !algorithm.Keyed() {
		return nil, unsignedRemedy(d).For(fmt.Errorf("has only a %s checksum, which says nothing of who made it", algorithm))
	}
	now := time.Now()
	known := v.recall(d.Signature.KeyName)
	if known != nil && known.allows(v.wire, d.Name, now) == nil && signedBy(d, known.key) {
		return known.key, nil
	}
	v.Learn(d)
	id := SignerID(v.wire, d)
	wanted := v.wants(id) // read first: another goroutine may be admitting the key
	key := v.trustedSigner(d, id)
	if key != nil {
		return key, nil
	}
	anchor, anchorErr := v.anchorSigner(d, d.Name, now)
	if anchor != nil {
		return anchor.key, nil
	}
	claimsKeyAtHand := !id.IsZero() && !wanted && v.knows(id)
	if claimsKeyAtHand && anchorErr == nil {
		return nil, mismatch(id)
	}

	// Only a key from elsewhere can help now.
	var err error
	name := keyLocation(v.wire, d)
	if wanted && len(name) > 0 {
		key, err = v.fetchWanted(ctx, d, name, id)
		if err == nil {
			return key, nil
		}
	}
	switch {
	case anchorErr != nil:
		return nil, fmt.Errorf("is signed by a trusted certificate's key, but %w", anchorErr)
	case v.mayChain(d):
		g, err := v.certifiedSigner(ctx, d, d.Name, now, maxChain)
		if err != nil {
			return nil, fmt.Errorf("is signed by %s, which is not trusted: %w", v.signer(d), err)
		}
		return g.key, nil
	case err != nil:
		return nil, err
	}
	return nil, untrusted(v.signer(d))
}

// trustedSigner returns the key anchor that signed d, trying first the one that
// d claims. Other writers choose ids in their own ways, so it tries them all.
func (v *Verifier) trustedSigner(d *icn.Data, claimed flic.Hash) *keys.PublicKey {
	v.mu.Lock()
	trusted := v.trusted
	v.mu.Unlock()
	for _, first := range []bool{true, false} {
		for _, key := range trusted {
			if (key.ID() == claimed) == first && signedBy(d, key) {
				return key
			}
		}
	}
	return nil
}

// knows reports whether an anchor holds the key with the given id.
func (v *Verifier) knows(id flic.Hash) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.ContainsFunc(v.trusted, func(k *keys.PublicKey) bool { return k.ID() == id }) ||
		slices.ContainsFunc(v.certAnchors, func(g *grant) bool { return g.key.ID() == id })
}

// fetchWanted gets the key that signed d, for the anchors that are only ids. The
// id is zero if d names its key in a way that does not show it.
func (v *Verifier) fetchWanted(ctx context.Context, d *icn.Data, name icn.Name, id flic.Hash) (*keys.PublicKey, error) {
	var f fetchedKey
	var err error
	if id.IsZero() {
		f, err = fetchSigner(ctx, v.get, name, d)
	} else {
		f, err = fetchKey(ctx, v.get, name, id)
	}
	if err != nil {
		return nil, fail.TrustKeyFile.For(fmt.Errorf("is signed by %s, but that key cannot be had from the publisher (%w)", v.signer(d), err))
	}
	v.admit(f.key)
	key := v.trustedSigner(d, f.key.ID())
	if key != nil {
		return key, nil
	}
	if id.IsZero() {
		return nil, untrusted(f.key.ID().String())
	}
	return nil, mismatch(id)
}

// signer says who d claims to be signed by.
func (v *Verifier) signer(d *icn.Data) string {
	id := SignerID(v.wire, d)
	if !id.IsZero() {
		return id.String()
	}
	if len(d.Signature.KeyName) > 0 {
		return v.wire.FormatName(d.Signature.KeyName)
	}
	return "an unnamed key"
}

func untrusted(signer string) error {
	return fail.TrustIfConfirmed.For(fmt.Errorf("is signed by %s, which is not trusted", signer))
}

func mismatch(id flic.Hash) error {
	return fmt.Errorf("claims to be signed by %s, but the signature does not match; it is damaged or forged", id)
}

func unsignedRemedy(d *icn.Data) fail.Remedy {
	if d.Type == icn.Manifest {
		return fail.TrustRootHash
	}
	return fail.TrustNothing
}

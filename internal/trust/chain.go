package trust

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/cert"
	"github.com/flic-icn/flic/keys"
)

const (
	// maxChain is the most certificates between a packet and its anchor.
	maxChain = 8
	// maxGrants bounds the cache of verified certificates.
	maxGrants = 256
)

// A grant is a key that may sign under an identity, because its certificate is
// an anchor or was signed by another grant.
type grant struct {
	*cert.Certificate
	key    *keys.PublicKey
	scope  icn.Name // the identity, on the wire that is being verified
	issuer *grant   // nil for an anchor
}

// newGrant returns the grant of a certificate that is taken as it is, with no issuer.
func newGrant(w icn.Wire, c *keys.Certificate) *grant {
	parsed, _ := cert.Parse(c.Packet()) // it has been parsed before
	g := &grant{Certificate: parsed, key: c.Key()}
	from, to := icn.NDN.Profile(), w.Profile()
	for component := range from.Components(parsed.Identity) {
		if component.Type == from.GenericType {
			component.Type = to.GenericType
		}
		g.scope = to.Child(g.scope, component.Type, component.Value)
	}
	return g
}

// allows returns an error unless g may sign name now.
func (g *grant) allows(w icn.Wire, name icn.Name, now time.Time) error {
	if !name.HasPrefix(g.scope) {
		return fmt.Errorf("certificate %s may sign only under %s, not %s", g.Certificate, w.FormatName(g.scope), w.FormatName(name))
	}
	for ; g != nil; g = g.issuer {
		if err := g.CheckTime(now); err != nil {
			return err
		}
	}
	return nil
}

// anchorSigner returns the certificate anchor that signed d, which speaks for
// name. If one signed but may not, the error says why.
func (v *Verifier) anchorSigner(d *icn.Data, name icn.Name, now time.Time) (_ *grant, err error) {
	for _, anchor := range v.certAnchors {
		if signedBy(d, anchor.key) {
			err = anchor.allows(v.wire, name, now)
			if err == nil {
				return anchor, nil
			}
		}
	}
	return nil, err
}

// mayChain reports whether it is worth following the certificates of d.
func (v *Verifier) mayChain(d *icn.Data) bool {
	return v.wire.Profile().Discovery && len(v.certAnchors) > 0 && len(d.Signature.KeyName) > 0 && d.Signature.Algorithm != icn.HMAC
}

// certifiedSigner fetches the certificate of the key that signed d, which
// speaks for name, and follows it to an anchor in at most depth steps.
func (v *Verifier) certifiedSigner(ctx context.Context, d *icn.Data, name icn.Name, now time.Time, depth int) (*grant, error) {
	locator := d.Signature.KeyName
	if err := v.checkLocator(locator, name); err != nil {
		return nil, err
	}
	if depth == 0 {
		return nil, fmt.Errorf("no trusted certificate is within %d steps of it", maxChain)
	}
	f, err := fetchSigner(ctx, v.get, locator, d)
	if err != nil {
		return nil, fmt.Errorf("certificate %s: %w", v.wire.FormatName(locator), err)
	}
	c, err := cert.Parse(f.packet)
	if err != nil {
		return nil, fail.TrustIfConfirmed.For(fmt.Errorf("%s is not a certificate", v.wire.FormatName(locator)))
	}
	g := &grant{Certificate: c, key: f.key, scope: c.Identity}
	if err := g.allows(v.wire, name, now); err != nil {
		return nil, err
	}
	g.issuer, err = v.anchorSigner(&c.Data, c.Identity, now)
	if g.issuer == nil && err == nil {
		if c.SelfSigned() {
			return nil, fail.TrustIfConfirmed.For(fmt.Errorf("its chain ends at the self-signed %s", c))
		}
		g.issuer, err = v.certifiedSigner(ctx, &c.Data, c.Identity, now, depth-1)
	}
	if err != nil {
		return nil, err
	}
	v.remember(locator, g)
	return g, nil
}

// checkLocator rules out, by its name alone, a key that no chain could allow
// to sign name. That saves waiting for a certificate that may never come.
func (v *Verifier) checkLocator(locator, name icn.Name) error {
	n, ok := cert.SplitName(v.wire.Profile(), locator)
	format := v.wire.FormatName
	switch {
	case !ok:
		return errors.New("a KeyLocator in its chain does not name a key")
	case !name.HasPrefix(n.Identity):
		return fmt.Errorf("key %s may sign only under %s, not %s", format(n.Key), format(n.Identity), format(name))
	case slices.ContainsFunc(v.certAnchors, func(anchor *grant) bool { return anchor.Key.Equal(n.Key) }):
		return fmt.Errorf("a signature in its chain does not match the trusted key %s", format(n.Key))
	case !slices.ContainsFunc(v.certAnchors, func(anchor *grant) bool { return n.Identity.HasPrefix(anchor.scope) }):
		return fail.TrustIfConfirmed.For(fmt.Errorf("no trusted certificate covers %s", format(n.Key)))
	}
	return nil
}

func (v *Verifier) remember(locator icn.Name, g *grant) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if len(v.granted) >= maxGrants {
		clear(v.granted)
	}
	v.granted[string(locator)] = g
}

func (v *Verifier) recall(locator icn.Name) *grant {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.granted[string(locator)]
}

// orderChain returns a publisher's certificates from key's own upwards. It
// refuses what every reader would.
func orderChain(w icn.Wire, key *keys.PublicKey, chain []*keys.Certificate, name icn.Name) ([]*cert.Certificate, error) {
	var rest []*grant
	for _, c := range chain {
		g := newGrant(w, c)
		if !slices.ContainsFunc(rest, func(other *grant) bool { return other.Data.Name.Equal(g.Data.Name) }) {
			rest = append(rest, g)
		}
	}
	var ordered []*cert.Certificate
	next := func(g *grant) bool { return g.key.ID() == key.ID() }
	for len(rest) > 0 {
		i := slices.IndexFunc(rest, next)
		if i < 0 && ordered == nil {
			return nil, fail.Invalid("certificate %s is for key %s, not for the signing key %s", rest[0].Certificate, rest[0].key.ID(), key.ID())
		} else if i < 0 {
			return nil, fail.Invalid("certificate %s did not issue %s; give one chain, from the signing key upwards", rest[0].Certificate, ordered[len(ordered)-1])
		}
		g := rest[i]
		if err := g.allows(w, name, time.Now()); err != nil {
			return nil, fail.Invalid("%w", err)
		}
		ordered, rest, name = append(ordered, g.Certificate), slices.Delete(rest, i, i+1), g.Identity
		next = func(issuer *grant) bool { return signedBy(&g.Data, issuer.key) }
	}
	return ordered, nil
}

// Package root finds a collection on the network, and decides whether to
// trust it.
package root

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/keys"
)

// Options has the fields of consumer.Options, which describes them.
type Options struct {
	Via        []string
	Trust      []keys.Anchor
	RootHash   flic.Hash
	Insecure   bool
	Keyring    keys.Keyring
	Identities []*keys.PrivateKey
	NoManifest bool
	Timeout    time.Duration
	MaxSize    int64
}

func (o *Options) check() error {
	switch {
	case len(o.Trust) == 0 && o.RootHash.IsZero() && !o.Insecure:
		return fail.GiveTrust.For(fail.Invalid("nothing is trusted: neither a key nor a root's hash"))
	case o.Insecure && len(o.Trust) > 0:
		return fail.Invalid("accepting any signer would ignore the trusted keys; choose one or the other")
	case o.NoManifest && !o.RootHash.IsZero():
		return fail.GiveTrust.For(fail.Invalid("without a manifest there is no root for a hash to name"))
	case o.Timeout < 0 || o.MaxSize < 0:
		return fail.Invalid("the timeout and the output limit cannot be negative")
	}
	return nil
}

// A Collection is one version of a name. It has a Tree or else Chunks. Only
// Stats is safe for concurrent use.
type Collection struct {
	Wire icn.Wire
	// Name is the publisher's name for it, and FullName has any version too.
	Name, FullName icn.Name
	// KeyID is that of the trusted key that signed it, if any.
	KeyID flic.Hash

	Tree   *walk.Tree
	Root   *fetch.Request // the root of Tree
	Chunks *Chunks

	options  Options
	session  *session
	verifier *trust.Verifier
}

// Open fetches and checks the root of uri, or its first chunks. Ctx bounds the
// life of the Collection, which must be closed.
func Open(ctx context.Context, uri string, o Options) (*Collection, error) {
	w, name, err := icn.ParseName(uri)
	if err != nil {
		return nil, err
	}
	if len(name) == 0 {
		return nil, fail.Invalid("the name %q is empty; give it a component", uri)
	}
	if err := o.check(); err != nil {
		return nil, err
	}
	if o.MaxSize == 0 {
		o.MaxSize = walk.DefaultMaxSize
	}
	c := &Collection{Wire: w, Name: name, options: o}
	if c.session, err = dial(ctx, w, &o); err != nil {
		return nil, err
	}
	c.verifier = trust.NewVerifier(w, o.Trust, c.session.get)
	if o.NoManifest {
		err = c.openChunks(ctx)
	} else {
		err = c.openTree(ctx)
	}
	if err != nil {
		_ = c.Close() // the first error says more
		return nil, c.Named(err)
	}
	return c, nil
}

// Named returns err, which may be nil, beginning with the collection's name.
func (c *Collection) Named(err error) error {
	uri := c.Wire.FormatName(c.Name)
	if err == nil || strings.HasPrefix(err.Error(), uri) {
		return err
	}
	return fmt.Errorf("%s: %w", uri, err)
}

func (c *Collection) openTree(ctx context.Context) (err error) {
	if c.Root, err = c.findRoot(ctx); err != nil {
		return err
	}
	opener := seal.NewOpener(c.Wire, seal.Keys{
		Keyring: c.options.Keyring, Identities: c.options.Identities,
		Publisher: c.publisher(), Name: c.FullName, Fetch: c.fetchGroupKey,
	})
	c.Tree, err = walk.Open(ctx, walk.Config{
		Wire: c.Wire, Root: c.Root.Packet, Asked: c.Root.Name,
		Opener: opener, Source: c.session.Fetcher, MaxSize: c.options.MaxSize,
	})
	return err
}

// publisher returns the signer that keys may be scoped to. A root whose hash is
// trusted is believed when it says who signed it.
func (c *Collection) publisher() flic.Hash {
	if c.KeyID.IsZero() && !c.options.RootHash.IsZero() {
		return trust.SignerID(c.Wire, &c.Root.Data)
	}
	return c.KeyID
}

// maxGroupKey is more than any wrapped private key takes.
const maxGroupKey = 64 << 10

// fetchGroupKey has a fetcher of its own, since it is called in mid-walk.
func (c *Collection) fetchGroupKey(ctx context.Context, name icn.Name, manager flic.Hash) ([]byte, error) {
	trusted := keys.TrustID(manager)
	for _, a := range c.options.Trust {
		if a.ID() == manager && a.Key() != nil {
			trusted = keys.TrustKey(a.Key())
		}
	}
	key, err := Open(ctx, c.Wire.FormatName(name), Options{
		Via: c.options.Via, Timeout: c.options.Timeout, Trust: []keys.Anchor{trusted}, MaxSize: maxGroupKey,
	})
	if err != nil {
		return nil, err
	}
	defer key.Close() //nolint:errcheck // it was only read
	var content bytes.Buffer
	_, err = key.Tree.Walk(ctx, walk.Options{Output: &content})
	return content.Bytes(), err
}

// KeyPackets fetches what a reader needs to get the key that signed the root.
func (c *Collection) KeyPackets(ctx context.Context) []trust.KeyPacket {
	return trust.FetchKeyPackets(ctx, c.Wire, &c.Root.Data, c.session.get)
}

// Stats returns the totals so far.
func (c *Collection) Stats() fetch.Stats { return c.session.Stats() }

// Close closes the faces.
func (c *Collection) Close() error { return c.session.Close() }

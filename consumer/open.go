package consumer

import (
	"cmp"
	"context"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer/internal/chunks"
	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/seal"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/link"
	"github.com/flic-icn/flic/internal/root"
	"github.com/flic-icn/flic/internal/trust"
)

// Open finds the newest version of name that any source offers, or the one that an
// NDN name ends in. When ctx ends, so does every read of the Object, which must be
// closed.
//
// A link from producer.Share stands for a name, its source and what to trust.
func Open(ctx context.Context, name string, o Options) (*Object, error) {
	return open(ctx, name, o, func(*version, bool) error { return nil })
}

// An admission may refuse a trusted version before anything but its root is fetched.
// Fixed says that the caller asked for that very version.
type admission func(v *version, fixed bool) error

func open(ctx context.Context, name string, o Options, admit admission) (_ *Object, err error) {
	if err := o.readTrustFiles(); err != nil {
		return nil, err
	}
	called := label(name)
	fromLink := link.Is(name)
	if fromLink {
		if name, called, err = o.applyLink(name); err != nil {
			return nil, err
		}
	}
	w, parsed, err := icn.ParseName(name)
	if err != nil {
		return nil, err
	}
	if len(parsed) == 0 {
		return nil, fail.Invalid("the name %q is empty; give it a component", name)
	}
	if err := o.check(); err != nil {
		return nil, err
	}
	o.MaxSize = cmp.Or(o.MaxSize, walk.DefaultMaxSize)
	if o.Warn == nil {
		o.Warn = func(error) {}
	}

	object := &Object{version: version{label: called}, turn: make(turn, 1), raw: o.Raw, fromLink: fromLink}
	object.ctx, object.cancel = context.WithCancel(ctx)
	object.bulk = &bulkSource{turn: make(turn, 1), dial: func() (*root.Sources, error) {
		return root.Dial(object.ctx, w, fetch.Options{Via: o.Via, Timeout: o.Timeout, Warn: o.Warn})
	}}
	if object.sources, err = object.bulk.dial(); err != nil {
		object.cancel()
		return nil, err
	}
	query := &root.Query{
		Name: parsed, Label: object.label, Warn: o.Warn, KeyID: o.link.signer,
		Judge: &root.Judge{Wire: w, Hash: o.RootHash, MaxAge: o.MaxAge},
	}
	if len(o.Trust) > 0 {
		query.Judge.Verifier = trust.NewVerifier(w, o.Trust, object.sources.Get)
	}
	if o.NoManifest {
		err = object.openChunks(query, &o, admit)
	} else {
		err = object.openTree(query, &o, admit)
	}
	if err != nil {
		_ = object.Close() // the first error says more
		return nil, object.named(err)
	}
	return object, nil
}

// label returns a name as its user wrote it, with the scheme.
func label(name string) string {
	if strings.HasPrefix(name, "/") {
		return "ndn:" + name
	}
	return name
}

func (o *Object) openTree(q *root.Query, options *Options, admit admission) error {
	found, err := root.Find(o.ctx, o.sources, q)
	if err != nil {
		return err
	}
	w := o.sources.Wire
	o.name, o.fullName = w.FormatName(found.Name), w.FormatName(found.FullName)
	o.signer, o.stamp, o.rootHash = found.Signer, found.Stamp, found.Hash
	fixed := q.Fixed(found.Name)
	if err := admit(&o.version, fixed); err != nil {
		return err
	}

	// Keys may be scoped to a publisher. A root whose hash is trusted is believed
	// when it says who signed it.
	publisher := found.KeyID
	if publisher.IsZero() && !options.RootHash.IsZero() {
		publisher = trust.SignerID(w, &found.Data)
	}
	o.bulk.open = func(s *root.Sources) (*walk.Tree, error) {
		return walk.Open(o.ctx, walk.Config{
			Wire: w, Root: found.Packet, Asked: found.Request.Name, Source: s.Fetcher, MaxSize: options.MaxSize,
			Opener: seal.NewOpener(w, seal.Keys{
				Keyring: options.Keyring, Identities: options.Identities, Publisher: publisher, Name: found.FullName,
				Fetch: func(ctx context.Context, name icn.Name, signer flic.Hash) ([]byte, error) {
					return options.fetchKey(ctx, w.FormatName(name), signer, publisher)
				},
			}),
		})
	}
	if o.tree, err = o.bulk.open(o.sources); err != nil {
		return err
	}
	o.handle = root.NewHandle(&root.Collection{Sources: o.sources, Root: found, Tree: o.tree})
	if err := o.openContent(options.MaxSize); err != nil {
		return err
	}
	return o.remember(options, fixed)
}

func (o *Object) openChunks(q *root.Query, options *Options, admit admission) error {
	found, err := chunks.Open(o.ctx, o.sources, q, options.MaxSize)
	if err != nil {
		return err
	}
	w := o.sources.Wire
	o.name, o.fullName = w.FormatName(q.Name), w.FormatName(found.FullName)
	o.signer, o.stamp, o.content = found.Signer, found.Stamp, chunkContent{found, o.turn}
	o.size.Store(found.Size())
	fixed := w.Profile().Discovery && found.FullName.Equal(q.Name)
	if err := admit(&o.version, fixed); err != nil {
		return err
	}
	return o.remember(options, fixed)
}

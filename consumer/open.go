package consumer

import (
	"context"

	"github.com/flic-icn/flic/consumer/internal/chunks"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/link"
	"github.com/flic-icn/flic/internal/origin"
	"github.com/flic-icn/flic/internal/web"
)

// Open finds the newest version of name that any source offers, or the one that an
// NDN name ends in. A link from producer.Share stands for a name, its source and what
// to trust.
//
// The context bounds only the opening. The Object works until it is closed, which it
// must be, and closing it ends its reads.
//
// If every source lacks the name, the error matches [io/fs.ErrNotExist]. If one cannot be
// asked, it matches flic.ErrSourceFailed or flic.ErrNoAnswer instead.
func Open(ctx context.Context, name string, o Options) (*Object, error) {
	return open(ctx, name, o, nil, func(*version, bool) error { return nil })
}

// An admission may refuse a trusted version before anything but its root is fetched.
// Fixed says that the caller asked for that very version.
type admission func(v *version, fixed bool) error

// open is Open for a caller that may have an admission, and a web client to use again.
func open(ctx context.Context, name string, o Options, client *web.Client, admit admission) (*Object, error) {
	if err := o.check(name); err != nil {
		return nil, err
	}
	options := o.forOrigin()
	options.Web = client
	from, err := origin.Dial(ctx, name, options)
	if err != nil {
		return nil, err
	}
	o.Trust, o.Warn = from.Options.Trust, from.Options.Warn

	object := newObject(from, o.Raw)
	object.fromLink = link.Is(name)
	var fixed bool
	if o.NoManifest {
		fixed, err = object.openChunks(ctx, admit)
	} else {
		fixed, err = object.openTree(ctx, admit)
	}
	if err == nil {
		err = object.remember(&o, fixed)
	}
	if err != nil {
		_ = object.Close() // the first error says more
		return nil, object.named(err)
	}
	return object, nil
}

func (o *Object) openTree(ctx context.Context, admit admission) (fixed bool, _ error) {
	found, err := o.origin.Find(ctx)
	if err != nil {
		return false, err
	}
	o.setNames(o.origin.Wire, found.Name, found.FullName)
	o.signer, o.stamp, o.rootHash = found.Signer, found.Stamp, found.Hash
	fixed = o.origin.Query.Fixed(found.Name)
	if err := admit(&o.version, fixed); err != nil {
		return false, err
	}

	collection, err := o.origin.OpenTree(ctx, found)
	if err != nil {
		return false, err
	}
	o.tree = collection.Tree
	o.content, err = openContent(ctx, collection, o.raw)
	return fixed, err
}

func (o *Object) openChunks(ctx context.Context, admit admission) (fixed bool, _ error) {
	query := o.origin.Query
	found, err := chunks.Open(ctx, o.origin.Sources, query, o.origin.Options.MaxSize)
	if err != nil {
		return false, fail.OfName(err)
	}
	o.setNames(o.origin.Wire, query.Name, found.FullName)
	o.signer, o.stamp = found.Signer, found.Stamp
	o.content = content{Source: found, measure: found.Measure}
	fixed = o.origin.Wire.Profile().Discovery && found.FullName.Equal(query.Name)
	return fixed, admit(&o.version, fixed)
}

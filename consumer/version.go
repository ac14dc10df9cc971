package consumer

import (
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/origin"
	"github.com/flic-icn/flic/internal/root"
)

// A version says which publication was found, and who vouches for it.
type version struct {
	// label is the name as the caller wrote it. The others are canonical URIs.
	label, name, fullName string
	number                uint64
	rootHash              flic.Hash
	signer                root.Signer
	stamp                 root.Stamp
}

// setNames takes the collection's name, and the full name of its root or its chunks.
func (v *version) setNames(w icn.Wire, name, fullName icn.Name) {
	v.name, v.fullName = w.FormatName(name), w.FormatName(fullName)
	p := w.Profile()
	if _, number, ok := p.SplitNumber(fullName, p.VersionType); ok && p.Discovery {
		v.number = number
	}
}

// named returns err, which may be nil, beginning with the name.
func (v *version) named(err error) error { return origin.Label(v.label).Wrap(err) }

// same reports whether both are one publication. It compares the stamps too, since
// plain chunks have no root.
func (v *version) same(other *version) bool {
	return v.rootHash == other.rootHash && v.stamp == other.stamp
}

// Name returns the URI under which the collection was published.
func (o *Object) Name() string { return o.name }

// RootName returns the URI of this version, where the wire names versions.
func (o *Object) RootName() string { return o.fullName }

// Version returns the number that RootName gives this version. It is 0 on CCNx, whose
// names hold none: there SigningTime orders the versions.
func (o *Object) Version() uint64 { return o.number }

// SigningTime returns when the publisher says that it signed this version, or the zero
// time if it does not say. It is the time that Options.MaxAge bounds.
func (o *Object) SigningTime() time.Time { return o.stamp.Time() }

// RootHash returns the hash of the root, which is zero without a manifest.
func (o *Object) RootHash() flic.Hash { return o.rootHash }

// KeyID returns the id of the trusted key that signed the root, or else the
// first chunk. It is zero if no key was trusted.
func (o *Object) KeyID() flic.Hash { return o.signer.KeyID }

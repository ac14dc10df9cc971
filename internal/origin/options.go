package origin

import (
	"cmp"
	"slices"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/web"
	"github.com/flic-icn/flic/keys"
)

// Options say where to fetch from and what to trust. Each field means what the one
// of that name in consumer.Options does.
type Options struct {
	Via, Fallback []string
	MaxRate       int64

	Trust      []keys.Anchor
	TrustFiles []string
	RootHash   flic.Hash
	Insecure   bool

	Keyring    keys.Keyring
	Identities []*keys.PrivateKey

	Timeout time.Duration
	MaxSize int64
	MaxAge  time.Duration

	Shelf walk.Shelf

	Warn func(error)

	// Web, if set, reads the web folders among Via, and outlasts this one opening.
	Web *web.Client

	keyLink keyLink // set where a KeyLink is being followed
}

// ReadTrustFiles returns the anchors, and after them those that the files hold at this moment.
func ReadTrustFiles(anchors []keys.Anchor, files []string) ([]keys.Anchor, error) {
	for _, path := range files {
		more, err := keys.LoadAnchors(path)
		if err != nil {
			// The cause is not wrapped, so that a missing file does not pass for a missing name.
			return nil, fail.MendTrustFile.For(fail.Invalid("cannot read the trusted keys: %v", err))
		}
		anchors = slices.Concat(anchors, more)
	}
	return anchors, nil
}

// complete checks the options, and fills in the defaults.
func (o *Options) complete() error {
	switch {
	case len(o.Trust) == 0 && o.RootHash.IsZero() && !o.Insecure:
		return fail.GiveTrust.For(fail.Invalid("nothing is trusted: neither a key nor a root's hash"))
	case o.Insecure && len(o.Trust) > 0:
		return fail.Invalid("accepting any signer would ignore the trusted keys; choose one or the other")
	case o.Timeout < 0 || o.MaxSize < 0 || o.MaxAge < 0:
		return fail.Invalid("the timeout, the output limit and the age limit cannot be negative")
	}
	o.MaxSize = cmp.Or(o.MaxSize, walk.DefaultMaxSize)
	if o.Warn == nil {
		o.Warn = func(error) {}
	}
	return nil
}

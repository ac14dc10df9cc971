package origin

import (
	"cmp"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/keys"
)

// Options say where to fetch from and what to trust. Each field means what the one
// of that name in consumer.Options does.
type Options struct {
	Via []string

	Trust    []keys.Anchor
	RootHash flic.Hash
	Insecure bool

	Keyring    keys.Keyring
	Identities []*keys.PrivateKey

	Timeout time.Duration
	MaxSize int64
	MaxAge  time.Duration

	Warn func(error)

	keyLink keyLink // set where a KeyLink is being followed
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

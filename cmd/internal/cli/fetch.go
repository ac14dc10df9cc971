package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/units"
	"github.com/flic-icn/flic/internal/link"
	"github.com/flic-icn/flic/internal/web"
)

// Fetch holds the flags that say where to fetch from and what to accept.
type Fetch struct {
	consumer.Options
	// Anchors holds the arguments of --trust.
	Anchors []string
	// anchorsFrom is the variable that gave the Anchors, if one did.
	anchorsFrom string
}

// AddFlags adds the flags.
func (o *Fetch) AddFlags(f *pflag.FlagSet) {
	o.Timeout = 10 * time.Second
	uri := func(s string) (string, error) { return s, web.CheckSource(s) }
	f.Var(List(&o.Via, "URI", uri), "via", "a server, forwarder or web folder; several are used at once (repeats; default $FLIC_VIA)")
	f.Var(List(&o.Fallback, "URI", uri), "fallback", "a source to ask only while no --via answers, or none has the name (repeats)")
	f.Var(Value(&o.MaxRate, "RATE", units.ParseLimit), "limit-rate", "fetch no faster than this, such as 20Mbit/s or 2MB/s")
	f.Var(List(&o.Anchors, "KEY", Text), "trust", "the publisher's key, certificate or sha256:KEYID (repeats; default $FLIC_TRUST)")
	f.Var(Value(&o.RootHash, "HASH", parseRootHash), "root-hash", "accept only the root with this sha256:HASH")
	f.BoolVar(&o.Insecure, "insecure", false, "accept a root whoever signed it; hashes are still checked")
	f.BoolVar(&o.NoManifest, "no-manifest", false, "fetch plain chunks or segments")
	f.Var(Value(&o.Timeout, "DURATION", units.ParseDuration), "timeout", "give up after this long without progress")
	f.Var(Value(&o.MaxSize, "SIZE", units.ParseSize), "max-size", "refuse a larger file (default 4TiB)")
	f.Var(Value(&o.MaxAge, "DURATION", units.ParseDuration), "max-age", "refuse a root that was signed longer ago")
}

// parseRootHash refuses the zero hash, which would pass for no --root-hash at all.
func parseRootHash(s string) (flic.Hash, error) {
	hash, err := flic.ParseHash(s)
	if err == nil && hash.IsZero() {
		err = errors.New("no root has that hash")
	}
	return hash, err
}

// Load checks the flags against each other and against the name, and reads the keys
// that they give. A link says by itself where to fetch from and what to trust, so the
// environment does not count for it. The name is checked first, so
// that a mangled link draws no advice on trust.
func (o *Fetch) Load(ctx context.Context, name string, secrets *Secrets) (options consumer.Options, err error) {
	if link.Is(name) {
		_, err := link.Parse(name)
		if err == nil && (o.checksRoot() || o.Insecure) {
			err = fail.Invalid("a link says what to trust; leave out --trust, --root-hash and --insecure")
		}
		return o.Options, err
	}
	if _, _, err := icn.ParseName(name); err != nil {
		if !strings.HasPrefix(name, "/") && !strings.Contains(name, ":/") {
			err = fmt.Errorf("%w; if it is a link, copy all of it again, from flic: on", err)
		}
		return options, err
	}
	if err := o.takeDefaults(); err != nil {
		return options, err
	}
	switch {
	case !o.checksRoot() && !o.Insecure:
		return options, fail.Invalid("say what to trust: pass the publisher's key or its id with --trust, the root's hash with --root-hash, or --insecure")
	case o.checksRoot() && o.Insecure:
		return options, fail.Invalid("--insecure goes with neither --trust nor --root-hash; leave it out")
	}
	options = o.Options
	if err := AddTrust(&options, o.Anchors); err != nil {
		if o.anchorsFrom != "" {
			err = fmt.Errorf("%s: %w", o.anchorsFrom, err)
		}
		return options, err
	}
	options.Keyring, options.Identities, err = secrets.Load(ctx)
	return options, err
}

// checksRoot reports whether the flags give something to check a root against.
func (o *Fetch) checksRoot() bool { return len(o.Anchors) > 0 || !o.RootHash.IsZero() }

// Package origin opens a name on the network. It dials the sources, finds a root
// that the caller trusts, and gives the tree below that root. Readers and mirrors
// both begin here.
//
// [Open] does all of that. A caller that must look at the root before anything else
// is fetched takes the steps itself: [Dial], [Origin.Find], and [Origin.OpenTree].
package origin

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/link"
	"github.com/flic-icn/flic/internal/root"
	"github.com/flic-icn/flic/internal/trust"
	"github.com/flic-icn/flic/internal/web"
)

// An Origin is the sources of one name. It must be closed.
type Origin struct {
	*root.Sources
	// Options are the caller's, with the defaults and what a link says filled in.
	Options Options
	// Query asks for the name, and judges what comes.
	Query *root.Query
	Label Label

	ownWeb web.Client // for use where the options give none
}

// Dial checks the options and starts to dial the sources of a name, or of a link.
// The context bounds only the call.
func Dial(ctx context.Context, name string, o Options) (_ *Origin, err error) {
	if o.Trust, err = ReadTrustFiles(o.Trust, o.TrustFiles); err != nil {
		return nil, err
	}
	label := labelOf(name)
	if link.Is(name) {
		if name, label, err = o.applyLink(name); err != nil {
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
	if err := o.complete(); err != nil {
		return nil, err
	}

	origin := &Origin{Label: label}
	o.Web = cmp.Or(o.Web, &origin.ownWeb)
	from, err := o.Web.Configure(w, fetch.Options{Via: o.Via, Fallback: o.Fallback, MaxRate: o.MaxRate, Timeout: o.Timeout, Warn: o.Warn})
	if err != nil {
		return nil, err
	}
	sources, err := root.Dial(ctx, w, from)
	if err != nil {
		return nil, err
	}
	judge := &root.Judge{Wire: w, Hash: o.RootHash, MaxAge: o.MaxAge}
	if len(o.Trust) > 0 {
		judge.Verifier = trust.NewVerifier(w, o.Trust, sources.Get)
	}
	query := &root.Query{Name: parsed, Label: string(label), Judge: judge, KeyID: o.keyLink.signer, Warn: o.Warn}
	origin.Sources, origin.Options, origin.Query = sources, o, query
	return origin, nil
}

// Close hangs up on the sources.
func (o *Origin) Close() error {
	defer o.ownWeb.Close()
	return o.Sources.Close()
}

// Find returns the root that the Query asks for. If the sources lack the name, the error
// matches fs.ErrNotExist.
func (o *Origin) Find(ctx context.Context) (*root.Root, error) {
	found, err := root.Find(ctx, o.Sources, o.Query)
	return found, fail.OfName(err)
}

// A Label is what messages call a name. It is the name as its user wrote it, with
// the scheme. For a link, whose name is secret, it is the file's name.
type Label string

func labelOf(name string) Label {
	if strings.HasPrefix(name, "/") {
		return Label("ndn:" + name)
	}
	return Label(name)
}

// Wrap returns err, which may be nil, with a message that begins with the label.
func (l Label) Wrap(err error) error {
	if err == nil || strings.HasPrefix(err.Error(), string(l)) {
		return err
	}
	return fmt.Errorf("%s: %w", l, err)
}

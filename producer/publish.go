package producer

import (
	"context"
	"errors"
	"io"
	"os"
	"sync"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/publish"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/producer/internal/secret"
)

// Publish reads r to its end and makes it the newest version of name. Nothing
// is visible until all of it is durable, and nothing is written if the options
// cannot work. Older versions stay, for the fetches that are under way.
//
// If r is an ordinary file, or has a Len method, and is not compressed, every
// segment states which is the last, as some NDN tools need. If ctx ends, a Read
// of r may be left blocked.
//
// An ordinary file is read up to the length that it had at first. If any of
// those bytes change meanwhile, nothing is published. If its owner may run it, so
// may its readers.
//
// A stream that holds a private key, a keyring or an HMAC secret is refused, unless
// Options.AllowSecrets is set.
func (s *Store) Publish(ctx context.Context, name string, r io.Reader, o Options) (*Publication, error) {
	c := s.newCall(ctx, o)
	var path string
	if f, ok := r.(*os.File); ok {
		path = f.Name()
	}
	return c.publishStream(ctx, streamJob, name, r, c.rules().GuardFor(path))
}

// A call is one call of a method that publishes. It gathers what plans are made
// from, and has a Publisher carry them out.
type call struct {
	publish.Publisher
	owner    *Store
	options  Options
	defaults defaultKeys
	// lastInFolder is as in a request.
	lastInFolder *publish.Earlier
}

func (s *Store) newCall(ctx context.Context, o Options) *call {
	return &call{
		Publisher: publish.Publisher{Store: s.store, Progress: o.Progress, Notice: once(o.Notice)},
		owner:     s,
		options:   o,
		defaults:  s.findDefaultKeys(ctx, &o),
	}
}

func (c *call) publishStream(ctx context.Context, j job, name string, stream io.Reader, guard secret.Guard) (*Publication, error) {
	r, err := c.newRequest(ctx, j, name)
	if err != nil {
		return nil, err
	}
	in, err := c.NewInput(ctx, stream, guard)
	if err != nil {
		return nil, err
	}
	if err := in.Vet(c.vetting()); err != nil {
		return nil, err
	}
	r.size, r.executable = in.Size(), in.Executable()
	plan, err := c.plan(r)
	if err != nil {
		return nil, err
	}
	return published(c.Stream(ctx, plan, in))
}

// newRequest looks up the name's last version and, for an append, its base.
func (c *call) newRequest(ctx context.Context, j job, uri string) (*request, error) {
	w, name, err := icn.ParseName(uri)
	if err != nil {
		return nil, err
	}
	r := &request{Options: c.options, job: j, wire: w, name: name, now: time.Now(), defaults: c.defaults, lastInFolder: c.lastInFolder}
	r.dataKeys = c.owner.dataKeys()
	r.note, err = record.LoadNote(ctx, c.Store, r.uri())
	if err != nil {
		return nil, err
	}
	if !r.Append {
		r.last, err = publish.Newest(ctx, c.Store, w, name, r.readKeys())
		return r, err
	}

	// Unlike a whole version, an append cannot pass over damage.
	last, err := record.Latest(ctx, c.Store, w, name)
	if last == nil || err != nil {
		return r, err
	}
	if last.Chunks {
		return nil, fail.Invalid("%s holds plain chunks, which cannot be appended to; publish the whole again", r.uri())
	}
	r.base, err = publish.OpenBase(ctx, c.Store, last, r.readKeys())
	if err != nil {
		return nil, err
	}
	r.last = r.base.Earlier
	return r, nil
}

// plan is makePlan, but it makes the user's key if that is all that is missing.
func (c *call) plan(r *request) (*publish.Plan, error) {
	plan, err := makePlan(r)
	if errors.Is(err, errNoKey) {
		if err := c.makeUserKey(*r); err != nil {
			return nil, err
		}
		r.defaults = c.defaults
		plan, err = makePlan(r)
	}
	if err == nil && c.defaults.store != nil && plan.Signer.KeyID() == c.defaults.store.Public().ID() {
		plan.Warnings = append(plan.Warnings, c.owner.storeKeyWarning())
	}
	return plan, err
}

// makeUserKey saves no key for a request that would be refused all the same.
func (c *call) makeUserKey(trial request) error {
	path, err := userKeyPath(c.owner.location)
	if err != nil {
		return err
	}
	trial.defaults.user, err = keys.Generate(keys.RSA)
	if err != nil {
		return err
	}
	if _, err := makePlan(&trial); err != nil {
		return err
	}
	c.defaults.user, err = saveUserKey(path, trial.defaults.user, c.Notice)
	return err
}

func published(result *publish.Result, err error) (*Publication, error) {
	if err != nil {
		return nil, err
	}
	p := publicationOf(result.Item, result.Stored)
	p.Unchanged = result.Unchanged
	return p, nil
}

// once passes each message on only the first time. Notice may be nil.
func once(notice func(string)) func(string) {
	var seen sync.Map
	return func(message string) {
		_, repeated := seen.LoadOrStore(message, true)
		if notice != nil && !repeated {
			notice(message)
		}
	}
}

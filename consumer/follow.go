package consumer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/internal/web"
)

// DefaultInterval is the interval that [Follow] uses when it is given zero.
const DefaultInterval = 5 * time.Second

// maxBackoff bounds the wait before a version that could not be used is tried again.
const maxBackoff = 5 * time.Minute

// Follow calls update with the newest version of name, and then with each newer
// one that it finds, until ctx ends. Then it returns nil. Update must close the
// Object, or see that it is closed later. If ctx ends during an update, Follow closes
// that Object, so that its reads end.
//
// Follow pauses for interval between one look for a newer version and the next. A look
// that finds nothing new fetches only the root, and the keys that lead to it.
//
// Follow never goes back to an older version. That also holds from one call to the
// next, unless Options.Older says otherwise.
//
// If a look or an update fails, Options.Warn is told, and Follow tries again. It
// returns the error instead if a [Log] cannot go on, or if no update has succeeded
// yet and the cause is not merely a source that is absent or behind.
func Follow(ctx context.Context, name string, o Options, interval time.Duration, update func(*Object) error) error {
	f, err := NewFollower(name, o, interval)
	if err != nil {
		return err
	}
	defer f.Close()
	for {
		err := f.Look(ctx, update)
		if err != nil || !task.Sleep(ctx, f.interval) {
			return err
		}
	}
}

var (
	errNothingNew = errors.New("there is no newer version")
	errFixed      = fail.Invalid("a root's hash, a link or a name with a version stands for one version, which has none to follow it")
)

// A finalError ends a Follow.
type finalError struct{ error }

func (e finalError) Unwrap() error { return e.error }

// A Follower is [Follow] for a program that has other work between looks, and so keeps the
// time itself. It is not safe for concurrent use, and must be closed.
type Follower struct {
	name     string
	options  Options
	interval time.Duration
	web      web.Client

	// newest is the last version whose update was begun, or nil. Due says that it has yet to
	// succeed, and updated that some update has.
	newest       *version
	due, updated bool
	// A version that is due is not tried again before retry. So one that cannot be used, as
	// on a full disk, is not fetched at every look.
	retry   time.Time
	backoff time.Duration
	// err is why the last look failed, and updateErr why the last update did.
	err, updateErr error
}

// NewFollower returns a Follower of name. The interval is how long its caller pauses between
// looks. An update that has failed waits for twice that, and for longer each time.
func NewFollower(name string, o Options, interval time.Duration) (*Follower, error) {
	if interval < 0 {
		return nil, fail.Invalid("the pause between two looks cannot be negative")
	}
	if !o.RootHash.IsZero() {
		return nil, fail.GiveTrust.For(errFixed)
	}
	return &Follower{name: name, options: o, interval: cmp.Or(interval, DefaultInterval)}, nil
}

// Close hangs up on the web folders among the sources.
func (f *Follower) Close() { f.web.Close() }

// Look looks once for a newer version, and calls update with it. It returns only an error that
// would end [Follow]. Options.Warn is told of any other, unless the last look failed so too.
func (f *Follower) Look(ctx context.Context, update func(*Object) error) error {
	before := f.err
	f.err = f.look(ctx, update)
	interrupted := ctx.Err() != nil
	switch {
	case errors.Is(f.err, errNothingNew):
		f.err = nil
	case f.err == nil || interrupted:
	case f.isFinal(f.err):
		return f.err
	case f.options.Warn != nil && (before == nil || before.Error() != f.err.Error()):
		f.options.Warn(f.err)
	}
	return nil //nolint:nilerr // the next look may do better, and Err reports the failure
}

// Err returns nil if the last look found that the newest version has been given to an update
// that succeeded. Otherwise it says what stands in the way.
func (f *Follower) Err() error { return cmp.Or(f.err, f.updateErr) }

// Repeat has the next look call update even if there is no newer version, as for a copy that
// has been damaged.
func (f *Follower) Repeat() { f.due = true }

func (f *Follower) look(ctx context.Context, update func(*Object) error) error {
	o := f.options // a copy, to which this look adds the keys that the files hold
	if err := o.readTrustFiles(); err != nil {
		return err
	}
	if f.newest != nil && !o.stillTrusts(f.newest.signer.Anchor) {
		f.newest = nil // a thief of that key may have dated its version far ahead
	}
	object, err := open(ctx, f.name, o, &f.web, f.admit)
	if err != nil {
		return err
	}
	object.history.followed = f.updated
	if f.newest == nil || !object.same(f.newest) {
		f.newest = new(object.version)
		f.retry, f.backoff = time.Time{}, f.interval
	}
	stop := context.AfterFunc(ctx, func() { _ = object.Close() }) // update is given the error too
	err = update(object)
	stop()
	f.due, f.updateErr = err != nil, err
	if err == nil {
		f.updated, f.backoff = true, f.interval
	} else if !errors.Is(err, flic.ErrNotFound) {
		f.backoff = min(2*f.backoff, maxBackoff)
		f.retry = time.Now().Add(f.backoff)
	}
	return err
}

// admit says why v is not worth opening, if it is not.
func (f *Follower) admit(v *version, fixed bool) error {
	switch {
	case fixed:
		return errFixed
	case f.newest == nil:
		return nil
	case v.same(f.newest):
		if !f.due || time.Now().Before(f.retry) {
			return errNothingNew
		}
		return nil
	case v.stamp > f.newest.stamp:
		return nil
	case v.stamp == 0 || v.stamp == f.newest.stamp:
		return errors.New("passing over another version, since nothing in it says that it is newer")
	}
	return fmt.Errorf("passing over the version %v, which is older than the one %v; either that was withdrawn, or the source is behind", v.stamp, f.newest.stamp)
}

func (f *Follower) isFinal(err error) bool {
	if _, ok := errors.AsType[finalError](err); ok {
		return true
	}
	remedy, _ := fail.RemedyOf(err)
	behind := remedy == fail.AllowOlder || remedy == fail.RaiseMaxAge
	return !f.updated && !behind && !errors.Is(err, flic.ErrNotFound)
}

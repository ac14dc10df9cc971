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
	if interval < 0 {
		return fail.Invalid("the pause between two looks cannot be negative")
	}
	if !o.RootHash.IsZero() {
		return fail.GiveTrust.For(errFixed)
	}
	f := follower{interval: cmp.Or(interval, DefaultInterval)}
	defer f.web.Close()
	var reported string // a failure that repeats is told once
	for {
		err := f.look(ctx, name, o, update)
		switch {
		case err == nil || ctx.Err() != nil || errors.Is(err, errNothingNew):
			reported = ""
		case f.isFinal(err):
			return err
		case err.Error() != reported && o.Warn != nil:
			reported = err.Error()
			o.Warn(err)
		}
		if !task.Sleep(ctx, f.interval) {
			return nil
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

// A follower is the state of one Follow.
type follower struct {
	interval time.Duration
	web      web.Client
	// held is the last version whose update succeeded, and newest the last whose
	// update was begun. Both are nil at first.
	held, newest *version
	// If they differ, newest is not tried again before retry. So a version that
	// cannot be used, as on a full disk, is not fetched at every look.
	retry   time.Time
	backoff time.Duration
}

func (f *follower) look(ctx context.Context, name string, o Options, update func(*Object) error) error {
	if err := o.readTrustFiles(); err != nil {
		return err
	}
	if f.newest != nil && !o.stillTrusts(f.newest.signer.Anchor) {
		f.newest = nil // a thief of that key may have dated its version far ahead
	}
	object, err := open(ctx, name, o, &f.web, f.admit)
	if err != nil {
		return err
	}
	object.history.followed = f.held != nil
	if f.newest == nil || !object.same(f.newest) {
		f.newest = new(object.version)
		f.retry, f.backoff = time.Time{}, f.interval
	}
	stop := context.AfterFunc(ctx, func() { _ = object.Close() }) // update is given the error too
	err = update(object)
	stop()
	if err == nil {
		f.held = f.newest
	} else if !errors.Is(err, flic.ErrNotFound) {
		f.backoff = min(2*f.backoff, maxBackoff)
		f.retry = time.Now().Add(f.backoff)
	}
	return err
}

// admit says why v is not worth opening, if it is not.
func (f *follower) admit(v *version, fixed bool) error {
	switch {
	case fixed:
		return errFixed
	case f.newest == nil:
		return nil
	case v.same(f.newest):
		if f.held == f.newest || time.Now().Before(f.retry) {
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

func (f *follower) isFinal(err error) bool {
	if _, ok := errors.AsType[finalError](err); ok {
		return true
	}
	remedy, _ := fail.RemedyOf(err)
	behind := remedy == fail.AllowOlder || remedy == fail.RaiseMaxAge
	return f.held == nil && !behind && !errors.Is(err, flic.ErrNotFound)
}

package unpack

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"time"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/realpath"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/stage"
)

// Preview finds out what [Folder] would change or refuse. It takes no lock and writes
// nothing, so the folder need not be writable.
func Preview(ctx context.Context, src *Source, path string, o Options) (Result, error) {
	return look(ctx, src, path, &o, false)
}

// Check is like [Preview], but finds every difference: it reads each file, counts as
// removed all that Options.Delete would remove, and lists what no update may mend.
func Check(ctx context.Context, src *Source, path string, o Options) (Result, error) {
	o.Checksum, o.Delete, o.Force, o.NoReplace = true, true, true, false
	return look(ctx, src, path, &o, true)
}

func look(ctx context.Context, src *Source, path string, o *Options, audit bool) (Result, error) {
	u, err := beginLook(ctx, src, path, o)
	if err != nil {
		return Result{}, err
	}
	defer u.close()
	if _, err := u.begin(); err != nil {
		return Result{}, err
	}
	options := u.planOptions()
	options.Audit = audit
	planner := plan.New(options)
	defer planner.Plan.Discard()
	if u.old == nil {
		err = u.planFirstCopy(planner)
	} else {
		err = u.makePlan(planner)
	}
	if err == nil {
		err = u.review(planner.Plan)
	}
	return u.result, err
}

// beginLook returns an update whose destination is not locked, and whose area is never made.
func beginLook(ctx context.Context, src *Source, path string, o *Options) (_ *update, err error) {
	d := &destination{path: nameBeforeSwitch(realpath.Of(path)), area: new(stage.Area)}
	d.old, err = disk.Open(d.path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fail.NameOutput.For(fmt.Errorf("cannot read the folder: %w", err))
	}
	return newUpdate(d, newLender(ctx, src, o), sparer(o.Keep), mayShowAs), nil
}

// planFirstCopy plans from the listing alone, since there is no file to compare.
func (u *update) planFirstCopy(planner *plan.Planner) error {
	listing, err := u.source.Index()
	if err != nil {
		return err
	}
	return planner.CompareListed(u.ctx, listing, nil)
}

// mayShowAs reports whether a file system may show one time for another that it was
// given. It stands in for trying that out, which takes a write.
func mayShowAs(given, shown time.Time) bool {
	// No file system's range of times is narrower than this.
	first, last := time.Date(1980, time.January, 2, 0, 0, 0, 0, time.UTC), time.Unix(math.MaxInt32, 0)
	isClamped := given.Before(shown) && !shown.After(first) || given.After(shown) && !shown.Before(last)
	// These are the ticks of NTFS, of some servers, of exFAT, of old systems, and of FAT.
	ticks := []time.Duration{100 * time.Nanosecond, time.Microsecond, 10 * time.Millisecond, time.Second, 2 * time.Second}
	isRounded := slices.ContainsFunc(ticks, func(tick time.Duration) bool {
		return shown.Truncate(tick).Equal(shown) && given.Sub(shown).Abs() < tick
	})
	return isRounded || given.Equal(shown) || isClamped && shown.Nanosecond() == 0
}

package unpack

import (
	"context"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/ignore"
)

// Drift is like [Preview] for the version that the folder was last made from, and needs
// no source: it goes by the folder's receipt and memo. Without those, the error matches
// [io/fs.ErrNotExist]. It refuses nothing, and writes only the memo.
func Drift(ctx context.Context, path string, o Options) (Result, error) {
	o.Force = true
	u, err := beginLook(ctx, new(Source), path, &o)
	if err != nil {
		return Result{}, err
	}
	defer u.close()
	if err := u.recall(); err != nil {
		return Result{}, err
	}
	options := u.planOptions()
	options.Audit, options.ReadIgnore = true, u.readOwnIgnore
	planner := plan.New(options)
	defer planner.Plan.Discard()
	if !u.surveyed.Exact {
		if err := planner.CompareListed(ctx, u.listing, u.surveyed.Intact()); err != nil {
			return Result{}, err
		}
	}
	if err := planner.SortOutExtras(ctx, u.listing); err != nil {
		return Result{}, err
	}
	_ = u.draft.Renew(u.surveyed) // or else the next look reads the same files again
	err = u.review(planner.Plan)
	return u.result, err
}

// recall surveys the folder, and takes what it was last made from for the source.
func (u *update) recall() error {
	if u.old != nil {
		u.receipt = u.readReceipt(u.old)
	}
	if u.receipt != nil {
		u.source.Prefix, u.listing = u.receipt.Prefix, u.receipt.index
	}
	if err := u.survey(); err != nil || u.surveyed != nil {
		return err
	}
	return fail.NotExist("nothing is remembered of a copy at %s", archive.Printable(u.path))
}

// readOwnIgnore is the ReadIgnore of a plan that has only the copy to go by. A file that
// has been spoilt there counts as empty, and is itself among the changes.
func (u *update) readOwnIgnore(dir string) ([]byte, error) {
	text, err := readIgnoreIn(u.listing, u.view(u.listing, u.old), dir)
	if _, spoilt := new(ignore.Rules).WithFile(dir, text); spoilt != nil {
		text = nil
	}
	return text, err
}

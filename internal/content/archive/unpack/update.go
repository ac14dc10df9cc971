package unpack

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/errno"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/archivefs"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/prior"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/stage"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/swap"
	"github.com/flic-icn/flic/internal/content/frames"
)

// An update is one run of Folder, Preview, Check or Drift.
type update struct {
	*destination
	*lender
	// receipt is the old folder's, or nil.
	receipt *receipt
	spares  func(*disk.Dir, fs.FileInfo) bool
	// sameTime is the SameTime of a plan.
	sameTime func(given, shown time.Time) bool
	// stager is nil if nothing is to be written.
	stager *stage.Stager
	// surveyed is nil unless the old folder has a memo. Draft is the next one.
	surveyed *prior.Copy
	draft    *prior.Draft
	// remembered is the old stream, if the memo has the index of its frames.
	remembered frames.Seed
	// version is the source's.
	version *prior.Version
	// isCurrent says that the folder has just the source's entries, so that nothing is fetched.
	isCurrent bool
	// stream is the source's, once it is being received.
	stream *prior.Stream
	// listing is the source's, once the folder has been compared with it.
	listing *archive.Index
	// interrupted says that the source failed, and may do better another time.
	interrupted bool
	result      Result
}

func newUpdate(d *destination, l *lender, spares func(*disk.Dir, fs.FileInfo) bool, sameTime func(given, shown time.Time) bool) *update {
	return &update{destination: d, lender: l, spares: spares, sameTime: sameTime, version: l.source.version(), draft: prior.NewDraft(d.old)}
}

func (u *update) close() {
	u.draft.Discard()
	u.lender.close()
	u.destination.close()
}

func (u *update) run() error {
	held, err := u.begin()
	if err != nil {
		return err
	}
	staging := stage.Options{Folder: u.old, Held: held, Prefix: u.source.Prefix, LeadsToFolder: u.leadsToFolder, Notice: u.options.notice}
	u.stager = u.area.Stager(u.ctx, staging)
	defer u.stager.Close()

	planner := plan.New(u.planOptions())
	defer planner.Plan.Discard()
	if err := u.makePlan(planner); err != nil {
		return err
	}
	if !u.isCurrent {
		u.addFrames()
	}
	if err := u.settle(planner.Plan); err != nil {
		return err
	}
	if err := u.review(planner.Plan); err != nil {
		return err
	}
	u.draft.WillShow()
	if u.old == nil {
		return u.finishNew()
	}
	return u.finishOld(planner.Plan)
}

// begin admits the old folder, if there is one, and finds out what it holds. It returns the
// listing that the folder most likely came from, or nil.
func (u *update) begin() (*archive.Index, error) {
	if u.old == nil {
		return nil, nil
	}
	u.receipt = u.readReceipt(u.old)
	if err := u.admit(); err != nil {
		return nil, err
	}
	if err := u.survey(); err != nil {
		return nil, err
	}
	// The reader of a part cannot check a version's ID or frames, so a stolen key could have
	// stated those of a good one. A memo of another signer's version is therefore not used.
	if u.surveyed == nil || u.surveyed.Version.Signer != u.source.Signer {
		u.surveyed = nil
		return u.lendGuesses()
	}
	u.isCurrent = u.surveyed.Exact && u.surveyed.Version.Equal(u.version)
	return u.receipt.index, nil
}

func (u *update) makePlan(planner *plan.Planner) error {
	if u.isCurrent {
		u.listing = u.receipt.index
	} else if err := u.receive(planner); err != nil {
		return err
	}
	return planner.SortOutExtras(u.ctx, u.listing)
}

// leadsToFolder is the LeadsToFolder of a stager.
func (u *update) leadsToFolder(link string) (bool, error) {
	listing, err := u.sourceListing()
	if err != nil {
		return false, err
	}
	target, _ := archivefs.Resolve(listing, archive.Join(u.source.Prefix, link), true) // it may lead nowhere
	return target != nil && target.Kind == archive.Dir, nil
}

func (u *update) planOptions() plan.Options {
	o := plan.Options{
		Path: u.path, Folder: u.old, Prefix: u.source.Prefix,
		Delete: u.options.Delete, MayEmpty: u.options.Force || u.receipt != nil,
		NoReplace: u.options.NoReplace, Exclude: u.options.Exclude,
		Reserved: stagingName(u.path), Spares: u.spares, ReadIgnore: u.readIgnore, SameTime: u.sameTime,
	}
	if u.receipt != nil {
		o.Last = u.receipt.index
	}
	if u.stager != nil {
		o.Found, o.Stage = u.found, u.stage
	}
	return o
}

// found is the Found of a plan.
func (u *update) found(dir *disk.Dir, info fs.FileInfo, shows bool) { u.stream.Found(dir, info, shows) }

// stage is the Stage of a plan.
func (u *update) stage(c *plan.Change, contents io.Reader) error {
	err := u.stager.Put(c, contents)
	u.stream.Staged(c)
	return err
}

// receive compares the folder with the stream, and stages all that differs. It sets
// u.listing once the source and the reader have both found the stream sound.
func (u *update) receive(planner *plan.Planner) error {
	if err := u.lendSurveyed(); err != nil {
		return err
	}
	if u.area.Resumed {
		u.options.notice("resuming: checking what was fetched before")
		if err := u.lendStaged(u.area, u.old); err != nil {
			return err
		}
	}
	if err := u.lendGiven(); err != nil {
		return err
	}

	u.stream = prior.Receive(u.ctx, u.priorSource(), u.surveyed, u.draft)
	u.later(u.stream.Discard)
	err := planner.Compare(u.ctx, u.stream)
	u.interrupted = u.stream.Stop(err) && !errors.Is(err, flic.ErrVerify)
	u.listing = u.stream.Index()
	return err
}

// settle puts what is staged on the disk, and checks that nobody has touched it.
func (u *update) settle(p *plan.Plan) error {
	if err := u.stager.Finish(p); err != nil {
		return err
	}
	if u.old == nil {
		u.setFolderTimes(u.area.Dir)
	}
	if err := u.stager.Sync(); err != nil {
		return err
	}
	u.stager.Close()
	if err := u.area.Check(p, u.old == nil); err != nil {
		return err
	}
	return context.Cause(u.ctx)
}

// finishNew gives a first copy its name.
func (u *update) finishNew() error {
	u.remember(u.area.Dir)
	return u.area.Become(filepath.Base(u.path), u.source.Privacy.Mask())
}

// finishOld switches the release.
func (u *update) finishOld(p *plan.Plan) error {
	if !p.IsEmpty() {
		staging := func() (*disk.Dir, error) {
			err := u.area.Make()
			return u.area.Dir, err
		}
		options := u.swapOptions(u.options)
		options.Linked = u.draft.Linked
		outcome, err := swap.Run(u.old, staging, p, options)
		u.result.EntryByEntry = outcome.EntryByEntry
		if !outcome.Switched {
			return err
		}
		if err != nil {
			u.options.notice(fmt.Sprintf("warning: %v; the next update will try again", err))
			u.writeReceipt(u.old)
			return nil
		}
	}
	if err := u.area.Remove(); err != nil {
		u.options.notice(fmt.Sprint("warning: ", err))
	}
	u.setFileTimes(p)
	u.setFolderTimes(u.old)
	u.remember(u.old)
	return nil
}

// giveUp keeps what has been staged if another try can use it, and returns the error
// to report.
func (u *update) giveUp(err error) error {
	if errno.IsFull(err) {
		_ = u.area.Remove() // a failure leaves only what the next run will check
		return u.noRoom(err)
	}
	mayPass := u.interrupted || u.ctx.Err() != nil || errors.Is(err, steady.ErrChanged) || errors.Is(err, stage.ErrTouched)
	switch {
	case u.area.Dir == nil:
	case u.area.Dir.IsEmpty() || !mayPass && !u.area.Resumed:
		_ = u.area.Remove()
	case mayPass:
		u.options.notice("what has been fetched is kept, and another try will go on from it")
	}
	return err
}

package unpack

import (
	"bufio"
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
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/stage"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/swap"
)

// worthReading is how many bytes an old folder may have, beyond a multiple of the
// snapshot's size, and still be read whole as a seed. It may be a home folder.
const worthReading = 64 << 20

// An update is one run of Folder, Preview or Check.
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
	// listing is the source's, once the folder has been compared with it.
	listing *archive.Index
	// interrupted says that the source failed, and may do better another time.
	interrupted bool
	result      Result
}

func (u *update) run() error {
	held, err := u.begin()
	if err != nil {
		return err
	}
	staging := stage.Options{Folder: u.old, Prefix: u.source.Prefix, Notice: u.options.notice}
	if held != nil {
		staging.Held = held.Index
	}
	u.stager = u.area.Stager(u.ctx, staging)
	defer u.stager.Close()

	options := u.planOptions()
	options.Stage = u.stager.Put
	planner := plan.New(options)
	defer planner.Plan.Discard()
	if err := u.makePlan(planner); err != nil {
		return err
	}
	if err := u.settle(planner.Plan); err != nil {
		return err
	}
	if err := u.review(planner.Plan); err != nil {
		return err
	}
	if u.old == nil {
		return u.finishNew()
	}
	return u.finishOld(planner.Plan)
}

// begin admits the old folder, if there is one, and returns the stream that it most
// likely came from.
func (u *update) begin() (*guess, error) {
	if u.old == nil {
		return nil, nil
	}
	u.receipt = u.readReceipt(u.old)
	if err := u.admit(); err != nil {
		return nil, err
	}
	return u.lendOld()
}

func (u *update) makePlan(planner *plan.Planner) error {
	if u.listing == nil {
		if err := u.receive(planner); err != nil {
			return err
		}
	}
	return planner.SortOutExtras(u.ctx, u.listing)
}

// lendOld makes seeds of the old folder, and returns the likeliest. If the folder
// holds the very stream of the source, it sets u.listing, and nothing need be fetched.
func (u *update) lendOld() (*guess, error) {
	// A copy of another version is unlikely to be current, and finding out reads it all.
	mayBeCurrent := !u.source.Sum.IsZero() && (u.receipt == nil || u.receipt.Sum == u.source.Sum)
	needsNoChange := func(e *archive.Entry, info fs.FileInfo) bool {
		tooOpen := u.receipt == nil && disk.HasModes && info.Mode()&e.Privacy.Mask() != 0
		keepsTime := e.Kind.IsFile() && !e.ModTime.IsZero()
		return mayBeCurrent && !tooOpen && (!keepsTime || u.sameTime(e.ModTime, info.ModTime()))
	}
	guesses, err := u.guess(u.old, u.receipt, 4*u.source.Size+worthReading, needsNoChange)
	if len(guesses) == 0 {
		return nil, err
	}
	for _, g := range guesses {
		if mayBeCurrent && g.intact && u.isSource(g) {
			u.listing = g.Index
			break
		}
		u.lend(g)
	}
	return guesses[0], nil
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
	return o
}

// receive compares the folder with the stream, and stages all that differs. It sets
// u.listing once the source and the reader have both found the stream sound.
func (u *update) receive(planner *plan.Planner) error {
	if u.area.Resumed {
		u.options.notice("resuming: checking what was fetched before")
		if err := u.lendStaged(u.area, u.old); err != nil {
			return err
		}
	}
	if err := u.lendGiven(); err != nil {
		return err
	}

	ctx, cancel := context.WithCancel(u.ctx)
	r, w := io.Pipe()
	sourceErr := make(chan error)
	go func() {
		buffered := bufio.NewWriterSize(w, disk.PieceSize)
		err := u.source.Write(ctx, buffered, u.seeds)
		_ = buffered.Flush() // which fails only if the reader has
		w.CloseWithError(err)
		sourceErr <- err
	}()
	stream := archive.NewReader(bufio.NewReaderSize(r, 4*disk.PieceSize))
	u.later(stream.Discard)
	err := planner.Compare(u.ctx, stream)
	cancel()
	_ = r.Close()
	cause := <-sourceErr
	u.interrupted = cause != nil && errors.Is(err, cause) && !errors.Is(err, flic.ErrVerify)
	u.listing = stream.Index()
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
	u.writeReceipt(u.area.Dir)
	return u.area.Become(filepath.Base(u.path), u.source.Privacy.Mask())
}

// finishOld switches the release.
func (u *update) finishOld(p *plan.Plan) error {
	if !p.IsEmpty() {
		staging := func() (*disk.Dir, error) {
			err := u.area.Make()
			return u.area.Dir, err
		}
		outcome, err := swap.Run(u.old, staging, p, u.swapOptions(u.options))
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
	u.writeReceipt(u.old)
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

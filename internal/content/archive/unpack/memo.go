package unpack

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/prior"
	"github.com/flic-icn/flic/internal/content/frames"
)

const (
	// memoSuffix follows the name of a folder's receipt in that of its memo.
	memoSuffix = ".memo"
	// worthReading is how many bytes an old folder may have, beyond a multiple of the
	// snapshot's size, and still be read whole as a seed. It may be a home folder.
	worthReading = 64 << 20
	// A copy that has lost more than one part in muchLost may have been given a later
	// release by other means, and is read whole.
	muchLost = 16
	// A part that is less than one in smallPart of its snapshot is not worth the index of
	// all frames, which would add a hundredth to what it fetches.
	smallPart = 64
)

func (u *update) memoPath(dir *disk.Dir) string {
	return filepath.Join(u.options.Receipts, receiptName(dir)+memoSuffix)
}

// survey compares the old folder with its memo, if it has one that is to be used.
func (u *update) survey() (err error) {
	if u.options.Checksum || !u.receipt.isOf(u.source.Prefix) {
		return nil
	}
	u.surveyed, err = prior.Survey(u.ctx, prior.Options{
		Folder: u.old, Listing: u.receipt.index, Prefix: u.source.Prefix, Memo: u.memoPath(u.old), SameTime: u.sameTime,
	}, u.draft)
	if u.surveyed == nil {
		return context.Cause(u.ctx) // any other failure only costs the memo
	}
	u.later(u.surveyed.Discard)
	return err
}

// lendGuesses makes seeds of an old folder that has no memo, and returns the listing of
// the likeliest.
func (u *update) lendGuesses() (*archive.Index, error) {
	guesses, err := u.guess(u.old, u.receipt, 4*u.source.Length()+worthReading)
	if len(guesses) == 0 {
		return nil, err
	}
	for _, g := range guesses {
		u.lend(g)
	}
	return guesses[0].Index, nil
}

// lendSurveyed makes seeds of an old folder that has a memo.
func (u *update) lendSurveyed() error {
	if u.surveyed == nil {
		return nil
	}
	listing := u.receipt.index
	old := u.view(listing, u.old)
	index, err := frames.ParseIndex(u.surveyed.Version.Frames)
	if err == nil && u.source.Frames != nil {
		u.remembered = frames.Seed{Data: u.surveyed.Place(old), Index: index, Holds: u.surveyed.Holds}
	} else {
		u.lend(old)
	}
	if u.surveyed.Lost <= listing.Size()/muchLost {
		return nil
	}
	found, err := u.list(u.old, u.receipt, secondGuessLimit(u.receipt))
	if err == nil {
		u.lend(u.view(found, u.old))
	} else if !errors.Is(err, errTooLarge) {
		return err
	}
	return nil
}

// priorSource returns the source as package prior takes it.
func (u *update) priorSource() prior.Source {
	return prior.Source{
		Version: u.version, Prefix: u.source.Prefix,
		Write: func(ctx context.Context, w *prior.Writer) error {
			if u.remembered.Index == nil {
				return u.source.Write(ctx, w, u.seeds)
			}
			keeper := u.remembered
			keeper.Keep = w.Keep
			return u.source.Write(ctx, w, append([]frames.Seed{keeper}, u.seeds...))
		},
		WriteRange: func(ctx context.Context, w io.Writer, r span.Range) error {
			return u.source.WriteRange(ctx, w, u.remembered, r)
		},
	}
}

// addFrames gives the new version the index of its frames, if that is to be had for little.
func (u *update) addFrames() {
	if u.source.Frames == nil || u.options.Receipts == "" || u.source.Length() < u.source.Size/smallPart {
		return
	}
	index, _ := u.source.Frames(u.ctx, u.remembered.Index) // without it, the next update reads more
	if index != nil {
		u.version.Frames, _ = index.MarshalBinary()
	}
}

// remember writes the receipt and the memo of dir, which has become a copy of the source.
// It cannot fail the update.
func (u *update) remember(dir *disk.Dir) {
	if !u.writeReceipt(dir) {
		return
	}
	var err error
	if u.isCurrent {
		err = u.draft.Renew(u.surveyed)
	} else {
		err = u.draft.Save(u.memoPath(dir), dir, u.version, u.listing)
	}
	if err != nil {
		u.options.notice(fmt.Sprintf("warning: cannot keep a memo of %s, so its next update will read it again: %v", u.path, err))
	}
}

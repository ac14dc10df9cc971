package publish

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/memo"
	"github.com/flic-icn/flic/internal/base/scratch"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/store"
)

const (
	// The writer of frames must know all that is the same before it begins, so the files
	// that have changed wait in a temporary file. If they have more than maxWaiting
	// bytes, the folder is walked once more instead.
	maxWaiting = 16 << 20
	// If more than one part in searchAbove has changed, it is worth reading the whole
	// last version, for the sake of a smaller patch.
	searchAbove = 64
)

// Shared is what a stream has in common with that of the last version. The zero value
// is nothing.
type shared struct {
	stretches []span.Stretch
	// searchAll is as in frames.Options.
	searchAll bool
}

var (
	errUnchanged = errors.New("the stream is that of the last version")
	errForecast  = errors.New("the folder is not as it was a moment ago")
)

// fromMemo publishes by reading the files that have changed since the last version. It
// returns neither a result nor an error if that cannot be done.
func (s *snapshot) fromMemo(ctx context.Context, file *memoFile) (*Result, error) {
	if s.plan.Checksum || !s.plan.hasFramesOfLast() {
		return nil, nil
	}
	last := file.open(s.plan.Last.Entry.SHA256)
	if last == nil {
		return nil, nil
	}
	defer last.Close()
	if sound, err := s.isSound(ctx, s.plan.Last.Entry, store.Quick); !sound {
		return nil, ignoreLoss(err)
	}

	var waiting scratch.Buffer
	defer waiting.Discard()
	if err := s.pack(ctx, &waiting, last, maxWaiting); err != nil {
		return nil, err
	}
	same := s.packed.Same
	switch {
	case s.packed.Kept == 0:
		return nil, nil // as after a fresh checkout, which may well be unchanged
	case s.plan.SameSettings && s.isAllOfLast(waiting.Size()):
		s.worthSaving = false
		return s.unchanged(), nil
	case s.packed.OverLimit:
		return s.writeChanges(ctx, func(ctx context.Context, w io.Writer) error { return s.packAgain(ctx, w, last, same) })
	}
	return s.writeChanges(ctx, func(_ context.Context, w io.Writer) error {
		_, err := io.Copy(w, io.NewSectionReader(&waiting, 0, waiting.Size()))
		return err
	})
}

// hasFramesOfLast reports whether the same bytes give the same frames as in the last version.
func (p *Plan) hasFramesOfLast() bool {
	if p.Last == nil || p.Last.Layers != p.Layers {
		return false
	}
	return p.Cipher == nil || p.Last.Cipher != nil && p.Last.Cipher.Commitment() == p.Cipher.Commitment()
}

// isAllOfLast reports whether the entries are those of the last version and no others.
// The stream then has nothing but its end to be written, which has the given size.
func (s *snapshot) isAllOfLast(written int64) bool {
	first := s.packed.Same[0]
	return s.packed.Fresh == 0 && len(s.packed.Same) == 1 && first.Old.From == 0 && first.Old.To+written == s.plan.Last.Entry.Size
}

// packAgain writes what lies between the stretches that have been forecast.
func (s *snapshot) packAgain(ctx context.Context, w io.Writer, last *memo.Memo, forecast []span.Stretch) error {
	err := s.pack(ctx, w, last, 0)
	if err == nil && !slices.Equal(s.packed.Same, forecast) {
		return errForecast
	}
	return err
}

// writeChanges makes a version of what write writes, and of the stretches that the latest
// pack has found the same. It returns as fromMemo does.
func (s *snapshot) writeChanges(ctx context.Context, write func(context.Context, io.Writer) error) (*Result, error) {
	last := s.plan.Last.Entry
	with := shared{stretches: s.packed.Same, searchAll: s.packed.Fresh > last.Size/searchAbove}
	result, err := s.write(ctx, s.plan, func(v *version) error {
		err := s.fill(ctx, v, write, with)
		if err == nil && s.plan.SameSettings && v.Entry.SHA256 == last.SHA256 {
			return errUnchanged // files have only been touched
		}
		return err
	})
	switch {
	case errors.Is(err, errUnchanged):
		return s.unchanged(), nil
	case errors.Is(err, errForecast):
		return nil, nil
	}
	return result, ignoreLoss(err)
}

// ignoreLoss returns nil if err says that an earlier version is damaged or gone.
func ignoreLoss(err error) error {
	if errors.Is(err, flic.ErrVerify) || errors.Is(err, flic.ErrNotFound) {
		return nil
	}
	return err
}

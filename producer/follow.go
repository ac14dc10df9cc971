package producer

import (
	"context"
	"errors"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
)

// Follow calls [Store.Mirror] again and again, with a pause of interval, and
// returns nil when ctx ends. It outlasts every failure but a first one that
// matches [flic.ErrInvalid], which trying again cannot mend.
//
// Report is given each outcome that is news: the first, a new version, a repair, or
// any that differs from the one before. If it returns an error, so does Follow.
func (s *Store) Follow(ctx context.Context, name string, o MirrorOptions, interval time.Duration, report func(*Mirrored, error) error) error {
	if interval <= 0 {
		return fail.Invalid("the pause between two looks at %s must be longer than zero", name)
	}
	type outcome struct {
		failure string
		behind  bool
		members int
	}
	var last outcome
	for first := true; ; first = false {
		m, err := s.Mirror(ctx, name, o)
		if o.Looked != nil && ctx.Err() == nil {
			o.Looked(m, err)
		}
		var this outcome
		switch {
		case err == nil:
			this.behind, this.members = m.SourceBehind, m.Members
		case ctx.Err() != nil:
			return nil //nolint:nilerr // it was told to stop
		case first && errors.Is(err, flic.ErrInvalid):
			return err
		default:
			this.failure = err.Error()
		}
		if first || this != last || err == nil && (m.Changed || m.Mended > 0) {
			if err := report(m, err); err != nil {
				return err
			}
		}
		last = this
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(interval):
		}
	}
}

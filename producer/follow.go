package producer

import (
	"context"
	"errors"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/task"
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
	var last standing
	for first := true; ; first = false {
		m, err := s.Mirror(ctx, name, o)
		if err != nil && ctx.Err() != nil {
			return nil //nolint:nilerr // it was told to stop
		}
		if o.Looked != nil {
			o.Looked(m, err)
		}
		if first && errors.Is(err, flic.ErrInvalid) {
			return err
		}
		this := standingOf(m, err)
		didWork := err == nil && (m.Changed || m.Mended > 0)
		if first || didWork || this != last {
			if err := report(m, err); err != nil {
				return err
			}
		}
		last = this
		if !task.Sleep(ctx, interval) {
			return nil
		}
	}
}

// A standing is the part of a look's outcome that is news only when it changes.
type standing struct {
	failure string
	behind  bool
	members int
}

func standingOf(m *Mirrored, err error) standing {
	if err != nil {
		return standing{failure: err.Error()}
	}
	return standing{behind: m.SourceBehind, members: m.Members}
}

package web

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/task"
)

const (
	// The pause after a failure grows between these.
	minPause, maxPause = 50 * time.Millisecond, 2 * time.Second
	// maxWrong is how often a host may send wrong bytes. Some ways of cutting a
	// response short look the same, and pass.
	maxWrong = 3
)

// A source is a folder as one fetcher uses it, through one face after another. That is how
// it retries: a face fails, the fetcher dials again, and asks anew for what it still wants.
type source struct {
	*folder
	wire     icn.Wire
	patience time.Duration
	maxRate  int64 // as in fetch.Options
	// doubted says that each packet must be checked here. Until then only the fetcher
	// checks them, so that none is hashed twice.
	doubted atomic.Bool

	wrong int // faces that have failed on wrong bytes

	// These tell of the faces that have failed since a bundle last gave a packet.
	failures int
	last     error
	// furthest is how far a host that ignores ranges has come in any of them.
	furthest int64
}

// dial is a fetch.DialFunc. It sends nothing.
func (s *source) dial(ctx context.Context) (face.Face, error) {
	if s.wrong >= maxWrong || errors.Is(s.last, flic.ErrInvalid) {
		return nil, s.last
	}
	pause := time.Until(time.UnixMilli(s.notBefore.Load()))
	if s.failures > 0 {
		backoff := min(minPause<<min(s.failures-1, 8), maxPause)
		pause = max(pause, backoff/2+rand.N(backoff/2))
	}
	if pause > 0 && !task.Sleep(ctx, pause) {
		return nil, context.Cause(ctx)
	}
	return newArchive(ctx, s), nil
}

func (s *source) failed(err error) {
	s.failures++
	s.last = err
	if errors.Is(err, flic.ErrVerify) {
		s.wrong++
		s.heads.Purge() // which may be what is wrong
	}
}

func (s *source) succeeded() {
	s.failures, s.furthest = 0, 0
}

package cli

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// stopGrace is how long a command has to stop after a signal. One that waits on
	// something that no context can end, such as a pipe, is then abandoned. The
	// store and an unfinished output are both safe to abandon at any point.
	stopGrace = 500 * time.Millisecond
	// cleanUpGrace is the same for a command that has called NeedsCleanUp.
	cleanUpGrace = 8 * time.Second
)

var errInterrupted = errors.New("interrupted")

// A stopper ends a program at the first SIGINT or SIGTERM.
type stopper struct {
	ctx      context.Context
	cleaning atomic.Int32
}

type stopperKey struct{}

// newStopper returns a stopper whose context ends at the first signal. A second
// one ends the process at once.
func newStopper() (s *stopper, release func()) {
	s = new(stopper)
	s.ctx, release = signal.NotifyContext(context.WithValue(context.Background(), stopperKey{}, s), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(s.ctx, release)
	return s, release
}

// NeedsCleanUp gives the command that runs under ctx several seconds to stop after
// a signal, until done is called. It is for work that must be drained or undone.
func NeedsCleanUp(ctx context.Context) (done func()) {
	s, ok := ctx.Value(stopperKey{}).(*stopper)
	if !ok {
		return func() {}
	}
	s.cleaning.Add(1)
	return func() { s.cleaning.Add(-1) }
}

// run returns what fn does, unless fn has to be abandoned.
func (s *stopper) run(fn func() error) error {
	done := make(chan error, 1)
	go func() { done <- fn() }()
	select {
	case err := <-done:
		return err
	case <-s.ctx.Done():
	}
	for deadline := time.Now().Add(cleanUpGrace); ; {
		cleaning := s.cleaning.Load() > 0 && time.Now().Before(deadline)
		select {
		case err := <-done:
			return err
		case <-time.After(stopGrace):
			if !cleaning {
				return errInterrupted
			}
		}
	}
}

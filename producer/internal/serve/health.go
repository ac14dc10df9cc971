package serve

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/store"
)

const (
	// The store is tried at probeInterval, and has probeTimeout to answer.
	probeInterval, probeTimeout = 5 * time.Second, 10 * time.Second
	// A Server asks forwarders to prefer any other route, by registering at
	// failingCost, until its store has been without a failure for recoveryTime.
	failingCost  = 1000
	recoveryTime = 30 * time.Second
)

// Health says why the Server cannot answer Interests, or returns nil if it can.
// It learns within 16 seconds of a store that has stopped answering, though it goes
// on serving what it has cached.
func (s *Server) Health(ctx context.Context) error {
	if s.common.ctx.Err() != nil {
		return errStopped
	}
	reachable := s.URI() != ""
	for _, state := range s.uplinks.states() {
		reachable = reachable || state.Connected
	}
	if !reachable {
		return errors.New("no forwarder is connected")
	}
	if err := s.probe.check(ctx); err != nil {
		return fmt.Errorf("the store cannot be read: %w", err)
	}
	return nil
}

// routeCost returns the cost at which to register prefixes.
func (s *Server) routeCost() uint64 {
	if s.probe.isDown() || time.Since(s.common.responder.LastFailure()) < recoveryTime {
		return failingCost
	}
	return 0
}

// A probe finds out whether a store answers, also while no Interest comes.
type probe struct {
	store  *store.Store
	log    *slog.Logger
	outage atomic.Pointer[error] // why the last try failed, or nil
}

// run tries the store until ctx ends, and logs each change.
func (p *probe) run(ctx context.Context) {
	for task.Sleep(ctx, probeInterval) {
		err := p.try(ctx)
		if ctx.Err() != nil {
			return
		}
		p.record(err)
	}
}

// try pings the store. A file system that hangs ignores the deadline, so that outage is
// recorded while the ping is still waiting.
func (p *probe) try(ctx context.Context) error {
	defer task.Start(ctx, func(ctx context.Context) {
		if task.Sleep(ctx, probeTimeout+time.Second) {
			p.record(errors.New("its file system hangs"))
		}
	})()
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	return p.store.Ping(ctx)
}

// record takes the result of a try, and logs it if it is a change.
func (p *probe) record(err error) {
	wasDown := p.isDown()
	switch {
	case err != nil:
		p.outage.Store(&err)
		if !wasDown {
			p.log.Error("the store does not answer; serving only what is cached", "error", err)
		}
	case wasDown:
		p.outage.Store(nil)
		p.log.Info("the store answers again")
	}
}

// lastFailure returns why the last try failed, or nil.
func (p *probe) lastFailure() error {
	if outage := p.outage.Load(); outage != nil {
		return *outage
	}
	return nil
}

func (p *probe) isDown() bool { return p.lastFailure() != nil }

// check returns the failure of the last try, or else that of a cheap one now.
func (p *probe) check(ctx context.Context) error {
	if err := p.lastFailure(); err != nil {
		return err
	}
	_, err := p.store.Generation(ctx)
	return err
}

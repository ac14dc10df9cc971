package producer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/flic-icn/flic/internal/base/task"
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
// It learns within 15 seconds of a store that has stopped answering, though it goes
// on serving what it has cached.
func (s *Server) Health(ctx context.Context) error {
	if s.ctx.Err() != nil {
		return errServerStopped
	}
	reachable := len(s.URIs()) > 0
	for _, state := range s.uplinks.states() {
		reachable = reachable || state.Connected
	}
	if !reachable {
		return errors.New("no forwarder is connected")
	}
	var err error
	if outage := s.outage.Load(); outage != nil {
		err = *outage
	} else if _, err = s.store.store.Generation(ctx); err == nil {
		return nil
	}
	return fmt.Errorf("the store cannot be read: %w", err)
}

// probe keeps s.outage current until ctx ends.
func (s *Server) probe(ctx context.Context) {
	for task.Sleep(ctx, probeInterval) {
		trying, cancel := context.WithTimeout(ctx, probeTimeout)
		err := s.store.store.Ping(trying)
		cancel()
		switch {
		case ctx.Err() != nil:
		case err == nil:
			if s.outage.Swap(nil) != nil {
				s.log.Info("the store answers again")
			}
		case s.outage.Swap(&err) == nil:
			s.log.Error("the store does not answer; serving only what is cached", "error", err)
		}
	}
}

// routeCost returns the cost at which to register prefixes now.
func (s *Server) routeCost() uint64 {
	if s.outage.Load() != nil || time.Since(s.responder.LastFailure()) < recoveryTime {
		return failingCost
	}
	return 0
}

package serve

import (
	"context"
	"sync"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/producer/internal/respond"
	"github.com/flic-icn/flic/store"
)

// Stats are the totals of a [Server] since it started.
type Stats struct {
	// Answers counts Interests by what became of them.
	Answers respond.Stats
	// Faces counts the traffic of all listeners and forwarders.
	Faces face.Snapshot
	// Forwarders holds the state of each forwarder, by its URI.
	Forwarders map[string]ForwarderState
}

// A ForwarderState says how a [Server] stands with one forwarder.
type ForwarderState struct {
	Connected bool
	// Registered is the number of prefixes that it routes to the Server.
	Registered int
}

// Stats returns the totals so far. It is cheap.
func (s *Server) Stats() Stats {
	return Stats{Answers: s.common.responder.Stats(), Faces: s.common.counters.Snapshot(), Forwarders: s.uplinks.states()}
}

// StoreSize returns the size of the store. Measuring takes a listing, so it is
// done only after a change, and for at most a twentieth of the time. Otherwise,
// and along with an error, the result is the last one.
func (s *Server) StoreSize(ctx context.Context) (store.Stats, error) { return s.size.get(ctx) }

// A sizeCache holds the last measurement of a store.
type sizeCache struct {
	store *store.Store

	mu         sync.Mutex
	size       store.Stats
	generation icn.Number // of the store when it had that size
	err        error      // of the last try
	next       time.Time  // before which it is not tried again
}

func (c *sizeCache) get(ctx context.Context) (store.Stats, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	began := time.Now()
	if !began.Before(c.next) {
		c.err = c.measure(ctx)
		c.next = began.Add(20 * time.Since(began))
	}
	return c.size, c.err
}

func (c *sizeCache) measure(ctx context.Context) error {
	generation, err := c.store.Generation(ctx)
	if err != nil || c.generation == icn.Some(generation) {
		return err
	}
	size, err := c.store.Stats(ctx)
	if err == nil {
		c.size, c.generation = size, icn.Some(generation)
	}
	return err
}

package producer

import (
	"context"
	"sync"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/producer/internal/respond"
	"github.com/flic-icn/flic/store"
)

// ServerStats are the totals of a [Server] since it started.
type ServerStats struct {
	// Answers counts Interests by what became of them.
	Answers AnswerStats
	// Faces counts the traffic of all listeners and forwarders.
	Faces face.Snapshot
	// Forwarders holds the state of each forwarder, by its URI.
	Forwarders map[string]ForwarderState
}

// AnswerStats has the fields Interests, Hits, Misses, Expired and Errors, of which
// the first is the sum of the others, and Bytes, the size of the hits. An error is
// damage or a failure in the store.
type AnswerStats = respond.Stats

// A ForwarderState says how a [Server] stands with one forwarder.
type ForwarderState struct {
	Connected bool
	// Registered is the number of prefixes that it routes to the Server.
	Registered int
}

// Stats returns the totals so far. It is cheap.
func (s *Server) Stats() ServerStats {
	return ServerStats{Answers: s.responder.Stats(), Faces: s.counters.Snapshot(), Forwarders: s.uplinks.states()}
}

// A sizeCache holds the last measurement of a store.
type sizeCache struct {
	sync.Mutex
	size       store.Stats
	err        error
	measured   bool
	generation uint64    // of the store when it was measured
	next       time.Time // before which it is not measured again
}

// StoreSize returns the size of the store. Measuring takes a listing, so it is
// done only after a change, and for at most a twentieth of the time. Otherwise,
// and along with an error, the result is the last one.
func (s *Server) StoreSize(ctx context.Context) (store.Stats, error) {
	c := &s.size
	c.Lock()
	defer c.Unlock()
	began := time.Now()
	if began.Before(c.next) {
		return c.size, c.err
	}
	generation, err := s.store.store.Generation(ctx)
	if err == nil && c.measured && generation == c.generation {
		return c.size, nil
	}
	var size store.Stats
	if err == nil {
		size, err = s.store.store.Stats(ctx)
	}
	if c.err, c.next = err, began.Add(20*time.Since(began)); err == nil {
		c.size, c.generation, c.measured = size, generation, true
	}
	return c.size, err
}

package gateway

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
)

const (
	// unknownName is a name that nobody publishes.
	unknownName = "ndn:/flic-gateway-probe"
	// A check of readiness takes at most readyTimeout, and stands for readyInterval.
	readyTimeout, readyInterval = 500 * time.Millisecond, time.Second
	// liveTimeout is how long a silent source has to show that it is running.
	liveTimeout = 2 * time.Second
)

// A readiness holds the last verdict on the sources.
type readiness struct {
	mu      sync.Mutex
	err     error
	expires time.Time
}

// ready fails if every source refuses the connection or reports a failure. Silence
// does not count against one, since some forwarders refuse nothing.
func (g *Gateway) ready(ctx context.Context) error {
	r := &g.readiness
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Now().Before(r.expires) {
		return r.err
	}
	// The verdict is shared, so one client that leaves must not cancel the probe.
	errs := g.probe(context.WithoutCancel(ctx), unknownName, readyTimeout)
	r.err, r.expires = nil, time.Now().Add(readyInterval)
	if !slices.ContainsFunc(errs, func(err error) bool { return !errors.Is(err, flic.ErrSourceFailed) }) {
		r.err = errors.New("every source refuses the connection, or reports a failure")
		g.log.Warn("no source can be used", "error", errors.Join(errs...))
	}
	return r.err
}

// sourcesAreLive reports whether every source answers for the name that was last
// found. That is the only sign of life from a distant forwarder that refuses nothing.
func (g *Gateway) sourcesAreLive(ctx context.Context) bool {
	name := g.lastFound.Load()
	return name != nil && !slices.ContainsFunc(g.probe(ctx, *name, liveTimeout), func(err error) bool {
		return errors.Is(err, flic.ErrNoAnswer) || errors.Is(err, flic.ErrSourceFailed)
	})
}

// probe returns what comes of asking each source by itself for a name.
func (g *Gateway) probe(ctx context.Context, name string, timeout time.Duration) []error {
	errs := make([]error, len(g.fetch.Via))
	var probes sync.WaitGroup
	for i, uri := range g.fetch.Via {
		probes.Go(func() {
			// Any answer is a sign of life, and nothing of it is served.
			object, err := consumer.Open(ctx, name, consumer.Options{Via: []string{uri}, Insecure: true, Timeout: timeout, Raw: true})
			if err == nil {
				_ = object.Close() // it was not read
			}
			errs[i] = err
		})
	}
	probes.Wait()
	return errs
}

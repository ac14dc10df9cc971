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
	// probeName is a name that nobody publishes.
	probeName = "ndn:/flic-gateway-probe"
	// A probe takes at most probeTimeout, and its verdict stands for probeInterval.
	probeTimeout, probeInterval = 500 * time.Millisecond, time.Second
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
	errs := make([]error, len(g.fetch.Via))
	var probes sync.WaitGroup
	for i, uri := range g.fetch.Via {
		// The verdict is shared, so it must not depend on one client's staying.
		probes.Go(func() { errs[i] = g.probe(context.WithoutCancel(ctx), uri) })
	}
	probes.Wait()
	r.err, r.expires = nil, time.Now().Add(probeInterval)
	if !slices.ContainsFunc(errs, func(err error) bool { return !errors.Is(err, flic.ErrSourceFailed) }) {
		r.err = errors.New("every source refuses the connection, or reports a failure")
		g.log.Warn("no source can be used", "error", errors.Join(errs...))
	}
	return r.err
}

func (g *Gateway) probe(ctx context.Context, uri string) error {
	object, err := consumer.Open(ctx, probeName, consumer.Options{Via: []string{uri}, Trust: g.fetch.Trust, Timeout: probeTimeout})
	if err != nil {
		return err
	}
	return object.Close()
}

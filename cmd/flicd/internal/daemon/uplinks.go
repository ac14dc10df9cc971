package daemon

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/flic-icn/flic/face/forwarder"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/respond"
)

const (
	// registrationWait is how long readiness waits for forwarders. One that is
	// down must not hold up the start.
	registrationWait = 2 * time.Second
	relistPause      = 5 * time.Second // after a listing that failed
)

// uplinks holds the connections to forwarders, and the prefixes that they all
// register.
type uplinks struct {
	*daemon
	relist  chan struct{} // the prefixes may have changed
	updated chan struct{} // something under mu has

	stopListing func() // nil while there are no forwarders

	mu       sync.Mutex
	links    map[string]*uplink
	prefixes []icn.Name
	listed   bool // prefixes includes the store's
}

type uplink struct {
	uplinkState
	signer  *forwarder.Signer
	changed chan struct{}
	stop    func()
}

type uplinkState struct {
	connected  bool
	registered int
}

func newUplinks(d *daemon) *uplinks {
	return &uplinks{daemon: d, relist: make(chan struct{}, 1), updated: make(chan struct{}, 1), links: map[string]*uplink{}}
}

// update runs fn under the lock.
func (u *uplinks) update(fn func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	fn()
	poke(u.updated)
}

// apply connects and disconnects as s says. Only it and close change u.links,
// from one goroutine, so they read it without the lock.
func (u *uplinks) apply(ctx context.Context, s *Settings) {
	for uri, l := range u.links {
		if !slices.Contains(s.Forwarders, uri) || !sameSigner(l.signer, s.Signer) {
			l.stop()
			u.update(func() { delete(u.links, uri) })
		}
	}
	switch {
	case len(s.Forwarders) > 0 && u.stopListing == nil:
		// The given prefixes need not wait for a large store to be listed.
		u.update(func() { u.prefixes, u.listed = s.Prefixes, false })
		u.stopListing = start(ctx, u.list)
	case len(s.Forwarders) == 0 && u.stopListing != nil:
		u.stopListing()
		u.stopListing = nil
	}
	poke(u.relist)
	for _, uri := range s.Forwarders {
		if u.links[uri] == nil {
			u.connect(ctx, uri, s.Signer)
		}
	}
}

func (u *uplinks) close() { u.apply(context.Background(), new(Settings)) }

func sameSigner(a, b *forwarder.Signer) bool {
	if a == nil || b == nil {
		return a == b
	}
	return a.Key.Public().ID() == b.Key.Public().ID() &&
		slices.EqualFunc(a.Chain, b.Chain, func(a, b *keys.Certificate) bool { return bytes.Equal(a.Packet(), b.Packet()) })
}

func (u *uplinks) connect(ctx context.Context, uri string, signer *forwarder.Signer) {
	l := &uplink{signer: signer, changed: make(chan struct{}, 1)}
	u.update(func() { u.links[uri] = l })
	config := forwarder.Config{
		NewHandler: u.responder.NewHandler,
		Prefixes: func(context.Context) ([]icn.Name, error) {
			u.mu.Lock()
			defer u.mu.Unlock()
			return u.prefixes, nil
		},
		Changed:  l.changed,
		Signer:   signer,
		Logger:   u.log,
		Counters: &u.counters,
		State: func(connected bool, registered int) {
			u.update(func() { l.uplinkState = uplinkState{connected, registered} })
		},
	}
	l.stop = start(ctx, func(ctx context.Context) {
		if err := forwarder.Run(ctx, uri, config); err != nil {
			u.fail(err)
		}
	})
}

// list keeps u.prefixes current until ctx ends.
func (u *uplinks) list(ctx context.Context) {
	defer start(ctx, func(ctx context.Context) { respond.Watch(ctx, u.store, func() { poke(u.relist) }) })()
	for {
		select {
		case <-ctx.Done():
			return
		case <-u.relist:
		}
		began := time.Now()
		names, err := respond.Prefixes(ctx, u.store)
		pause := 2 * time.Since(began) // so that a busy publisher cannot keep a core listing
		switch {
		case ctx.Err() != nil:
			return
		case err != nil:
			u.log.Warn("cannot list the names to register; will keep trying", zap.Error(err))
			pause = max(pause, relistPause)
			poke(u.relist)
		default:
			prefixes := cover(u.settings.Load().Prefixes, names)
			u.update(func() {
				u.prefixes, u.listed = prefixes, true
				for _, l := range u.links {
					poke(l.changed)
				}
			})
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}

// cover returns the given prefixes, and the names that lie under none of them.
func cover(given, names []icn.Name) []icn.Name {
	all := slices.Clone(given)
	for _, name := range names {
		if !slices.ContainsFunc(given, name.HasPrefix) {
			all = append(all, name)
		}
	}
	slices.SortFunc(all, func(a, b icn.Name) int { return bytes.Compare(a, b) })
	return slices.CompactFunc(all, icn.Name.Equal)
}

// await returns once every forwarder has every prefix, or after registrationWait.
func (u *uplinks) await(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, registrationWait)
	defer cancel()
	for ctx.Err() == nil && !u.settled() {
		select {
		case <-ctx.Done():
		case <-u.updated:
		}
	}
}

func (u *uplinks) settled() bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return !slices.ContainsFunc(slices.Collect(maps.Values(u.links)), func(l *uplink) bool {
		return !u.listed || !l.connected || l.registered < len(u.prefixes)
	})
}

// states returns the state of each forwarder, by URI.
func (u *uplinks) states() map[string]uplinkState {
	u.mu.Lock()
	defer u.mu.Unlock()
	states := make(map[string]uplinkState, len(u.links))
	for uri, l := range u.links {
		states[uri] = l.uplinkState
	}
	return states
}

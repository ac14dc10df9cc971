package producer

import (
	"bytes"
	"context"
	"slices"
	"sync"

	"github.com/flic-icn/flic/face/forwarder"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer/internal/respond"
)

// uplinks holds a Server's connections to forwarders, and the prefixes that they
// all register.
type uplinks struct {
	server      *Server
	stopListing func() // nil while there are no forwarders

	mu      sync.Mutex
	updated chan struct{} // closed and replaced when anything below changes
	links   map[string]*uplink
	given   []icn.Name // by ServeOptions
	stored  []icn.Name
	listed  bool       // stored is known
	wanted  []icn.Name // what the two come to
}

type uplink struct {
	ForwarderState
	signer  *forwarder.Signer
	changed chan struct{}
	stop    func()
}

func newUplinks(s *Server) *uplinks {
	return &uplinks{server: s, updated: make(chan struct{}), links: map[string]*uplink{}}
}

// update runs fn under the lock.
func (u *uplinks) update(fn func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	fn()
	close(u.updated)
	u.updated = make(chan struct{})
}

// rename runs fn, which changes the names, and tells the forwarders.
func (u *uplinks) rename(fn func()) {
	u.update(func() {
		fn()
		u.wanted = cover(u.given, u.stored)
		for _, l := range u.links {
			task.Wake(l.changed)
		}
	})
}

// apply makes uris the forwarders. Only it changes u.links, and calls of it do
// not overlap, so it reads that without the lock.
func (u *uplinks) apply(uris []string, given []icn.Name, signer *forwarder.Signer) {
	for uri, l := range u.links {
		if !slices.Contains(uris, uri) || !sameSigner(l.signer, signer) {
			l.stop()
			u.update(func() { delete(u.links, uri) })
		}
	}
	switch {
	case len(uris) > 0 && u.stopListing == nil:
		u.stopListing = task.Start(u.server.ctx, u.list)
	case len(uris) == 0 && u.stopListing != nil:
		u.stopListing()
		u.stopListing = nil
		u.update(func() { u.stored, u.listed = nil, false })
	}
	// The given prefixes need not wait for a large store to be listed.
	u.rename(func() { u.given = given })
	for _, uri := range uris {
		if u.links[uri] == nil {
			u.connect(uri, signer)
		}
	}
}

func sameSigner(a, b *forwarder.Signer) bool {
	if a == nil || b == nil || a.Key == nil || b.Key == nil {
		return a == b
	}
	return a.Key.Public().ID() == b.Key.Public().ID() && a.KeyName.Equal(b.KeyName) &&
		slices.EqualFunc(a.Chain, b.Chain, func(a, b *keys.Certificate) bool { return bytes.Equal(a.Packet(), b.Packet()) })
}

func (u *uplinks) connect(uri string, signer *forwarder.Signer) {
	l := &uplink{signer: signer, changed: make(chan struct{}, 1)}
	u.update(func() { u.links[uri] = l })
	config := forwarder.Config{
		NewHandler: u.server.NewHandler,
		Prefixes: func(context.Context) ([]icn.Name, error) {
			u.mu.Lock()
			defer u.mu.Unlock()
			return u.wanted, nil
		},
		Changed:  l.changed,
		Cost:     u.server.routeCost,
		Signer:   signer,
		Logger:   u.server.log,
		Counters: &u.server.counters,
		State: func(connected bool, registered int) {
			u.update(func() { l.ForwarderState = ForwarderState{connected, registered} })
		},
	}
	l.stop = task.Start(u.server.ctx, func(ctx context.Context) {
		if err := forwarder.Run(ctx, uri, config); err != nil {
			u.server.fail(err)
		}
	})
}

// list keeps u.stored current until ctx ends.
func (u *uplinks) list(ctx context.Context) {
	respond.WatchPrefixes(ctx, u.server.store.store, u.server.log, func(names []icn.Name) {
		u.rename(func() { u.stored, u.listed = names, true })
	})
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

// await returns nil once every forwarder has every prefix.
func (u *uplinks) await(ctx context.Context) error {
	for {
		settled, updated := u.settled()
		if settled {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-updated:
		}
	}
}

func (u *uplinks) settled() (settled bool, updated <-chan struct{}) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, l := range u.links {
		if !u.listed || !l.Connected || l.Registered < len(u.wanted) {
			return false, u.updated
		}
	}
	return true, nil
}

// states returns the state of each forwarder, by URI.
func (u *uplinks) states() map[string]ForwarderState {
	u.mu.Lock()
	defer u.mu.Unlock()
	states := make(map[string]ForwarderState, len(u.links))
	for uri, l := range u.links {
		states[uri] = l.ForwarderState
	}
	return states
}

package serve

import (
	"bytes"
	"context"
	"slices"
	"sync"

	"github.com/flic-icn/flic/face/forwarder"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/keys"
)

// uplinks holds a Server's connections to forwarders, and the prefixes that they
// all register.
type uplinks struct {
	*common
	cost        func() uint64 // of the routes
	stopListing func()        // nil while there are no forwarders

	mu      sync.Mutex
	updated chan struct{} // closed and replaced when anything below changes
	byURI   map[string]*uplink
	given   []icn.Name // the prefixes in the Options
	stored  []icn.Name // the prefixes that the store's publications use
	listed  bool       // whether stored is known yet
	wanted  []icn.Name // the prefixes to register, which cover given and stored
}

// An uplink is the connection to one forwarder.
type uplink struct {
	ForwarderState
	signer    *forwarder.Signer
	advertise bool
	changed   chan struct{}
	stop      func()
}

func newUplinks(c *common, cost func() uint64) *uplinks {
	return &uplinks{common: c, cost: cost, updated: make(chan struct{}), byURI: map[string]*uplink{}}
}

// update runs fn under the lock, and wakes whoever awaits a change.
func (u *uplinks) update(fn func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	fn()
	close(u.updated)
	u.updated = make(chan struct{})
}

// updatePrefixes runs fn, which changes u.given or u.stored, and tells the forwarders.
func (u *uplinks) updatePrefixes(fn func()) {
	u.update(func() {
		fn()
		u.wanted = cover(u.given, u.stored)
		for _, l := range u.byURI {
			task.Wake(l.changed)
		}
	})
}

// apply makes the forwarders those of o. Only it changes u.byURI, and calls of it do
// not overlap, so it reads that without the lock.
func (u *uplinks) apply(o *Options, given []icn.Name) {
	uris := o.Forwarders
	for uri, l := range u.byURI {
		if !slices.Contains(uris, uri) || !sameSigner(l.signer, o.Signer) || l.advertise != o.Advertise {
			l.stop()
			u.update(func() { delete(u.byURI, uri) })
		}
	}
	switch {
	case len(uris) > 0 && u.stopListing == nil:
		u.stopListing = task.Start(u.ctx, u.list)
	case len(uris) == 0 && u.stopListing != nil:
		u.stopListing()
		u.stopListing = nil
		u.update(func() { u.stored, u.listed = nil, false })
	}
	// The given prefixes need not wait for a large store to be listed.
	u.updatePrefixes(func() { u.given = given })
	for _, uri := range uris {
		if u.byURI[uri] == nil {
			u.connect(uri, o)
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

func (u *uplinks) connect(uri string, o *Options) {
	l := &uplink{signer: o.Signer, advertise: o.Advertise, changed: make(chan struct{}, 1)}
	u.update(func() { u.byURI[uri] = l })
	config := forwarder.Config{
		NewHandler: u.responder.NewHandler,
		Prefixes: func(context.Context) ([]icn.Name, error) {
			u.mu.Lock()
			defer u.mu.Unlock()
			return u.wanted, nil
		},
		Changed:   l.changed,
		Cost:      u.cost,
		Signer:    l.signer,
		Advertise: l.advertise,
		Logger:    u.log,
		Counters:  &u.counters,
		State: func(connected bool, registered int) {
			u.update(func() { l.ForwarderState = ForwarderState{connected, registered} })
		},
	}
	l.stop = task.Start(u.ctx, func(ctx context.Context) {
		if err := forwarder.Run(ctx, uri, config); err != nil {
			u.fail(err)
		}
	})
}

// list keeps u.stored current until ctx ends.
func (u *uplinks) list(ctx context.Context) {
	watchPrefixes(ctx, u.store, u.log, func(names []icn.Name) {
		u.updatePrefixes(func() { u.stored, u.listed = names, true })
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
	for _, l := range u.byURI {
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
	states := make(map[string]ForwarderState, len(u.byURI))
	for uri, l := range u.byURI {
		states[uri] = l.ForwarderState
	}
	return states
}

package forwarder

import (
	"context"
	"strings"
	"time"
)

const (
	// renewalsPerBeat bounds the work of renewing. With more routes than that, each
	// is renewed less often than every heartbeat.
	renewalsPerBeat = 100
	// A route outlasts lifetimeFactor intervals between renewals.
	lifetimeFactor = 3

	// Routes that never lapse are registered again after this many intervals: over datagrams,
	// as nothing else shows that a forwarder has restarted between two heartbeats; and if they
	// are advertised, as ndnd tells its routing only once, whether or not that is running.
	datagramIntervals, advertisedIntervals = 5, 30
)

// lifetimes is what a forwarder does with the lifetime of a route.
type lifetimes int

const (
	untried lifetimes = iota
	kept
	ignored
)

// nameless is a command that lacks its prefix. Every forwarder refuses it, and none logs that.
var nameless = command{verb: "register"}

// tryLifetimes finds out whether the forwarder is ndnd, which keeps a route for as long as its
// face lasts, and logs each renewal. It repeats a lifetime in its answer as NFD does, so it
// is known by the words in which it refuses. A mistake either way loses no route.
func (t *table) tryLifetimes(ctx context.Context) {
	answer, err := t.conn.do(ctx, nameless)
	t.lifetimes = kept
	if err == nil && strings.HasPrefix(answer.text, "ControlParameters is incorrect") {
		t.lifetimes = ignored
	}
}

// terms returns the lifetime to give a route, and how soon to register it again. Each is
// zero if there is no end to it.
func (t *table) terms() (lifetime, renewal time.Duration) {
	interval := max(t.pace.heartbeat, t.pace.heartbeat*time.Duration(len(t.routes))/renewalsPerBeat)
	switch {
	case t.lifetimes != ignored:
		return lifetimeFactor * interval, interval
	case !t.conn.face.Reliable():
		return 0, datagramIntervals * interval
	case t.Advertise:
		return 0, advertisedIntervals * interval
	}
	return 0, 0
}

package forwarder

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/flic-icn/flic/icn"
)

// renewals is how many routes one heartbeat registers again.
const renewals = 4

// A table keeps the routes to one link equal to the prefixes that are wanted.
type table struct {
	*client
	link *link

	routes     map[string]*route // by prefix
	registered int
	stale      bool // the prefixes need to be listed
	// connected is whether the forwarder is known to be there, which on a
	// datagram face takes an answer.
	connected bool
	faceID    uint64
	renewing  []string // the prefixes that the heartbeats have yet to reach
}

type route struct {
	wanted, registered bool
	// notBefore holds off the next command after a refusal, for longer each time.
	notBefore time.Time
	pause     time.Duration
}

// keep runs until ctx ends.
func (t *table) keep(ctx context.Context) {
	t.setConnected(t.link.face.Reliable())
	defer t.setConnected(false)
	beat := time.NewTicker(t.pace.heartbeat)
	defer beat.Stop()
	for ctx.Err() == nil {
		if t.stale {
			t.list(ctx)
		}
		err := t.update(ctx)
		if err == nil && !t.connected {
			err = t.heartbeat(ctx)
		}
		t.note(ctx, err)
		select {
		case <-ctx.Done():
		case _, open := <-t.Changed:
			if t.stale = true; !open {
				t.Changed = nil
			}
		case <-beat.C:
			if t.connected && !t.link.face.Reliable() {
				t.note(ctx, t.heartbeat(ctx))
			}
		}
	}
}

// note deals with a command that got no verdict. Over datagrams that may be
// the only sign that the forwarder has gone.
func (t *table) note(ctx context.Context, err error) {
	if err == nil || ctx.Err() != nil {
		return
	}
	t.complain("cannot register with the forwarder; will keep trying", err)
	if !t.link.face.Reliable() {
		t.setConnected(false)
	}
}

func (t *table) list(ctx context.Context) {
	prefixes, err := t.Prefixes(ctx)
	if err != nil {
		if ctx.Err() == nil {
			t.complain("cannot list the prefixes to register; will keep trying", err)
		}
		return
	}
	t.stale = false
	for _, r := range t.routes {
		r.wanted = false
	}
	for _, prefix := range prefixes {
		if t.routes[string(prefix)] == nil {
			t.routes[string(prefix)] = new(route)
		}
		t.routes[string(prefix)].wanted = true
	}
}

// update sends the commands that are due, and stops at one without a verdict.
func (t *table) update(ctx context.Context) error {
	var add, remove []string
	now := time.Now()
	for prefix, r := range t.routes {
		switch {
		case !r.wanted && r.pause != 0 && !r.registered: // it was never let in
			delete(t.routes, prefix)
		case now.Before(r.notBefore):
		case !r.wanted:
			remove = append(remove, prefix)
		case !r.registered:
			add = append(add, prefix)
		}
	}
	// New routes come first, so that one prefix can replace another without a gap.
	slices.Sort(add)
	for _, prefix := range append(add, remove...) {
		if err := t.send(ctx, prefix); err != nil {
			return err
		}
	}
	return nil
}

// heartbeat registers the next few routes again. That keeps a datagram face from
// expiring and shows whether the forwarder is still there. It also mends, in
// time, a restart so quick that it left no other sign.
func (t *table) heartbeat(ctx context.Context) error {
	if t.registered == 0 {
		_, err := t.do(ctx, "unregister", components("localhost", "flicd")) // never registered
		return err
	}
	if len(t.renewing) == 0 {
		t.renewing = slices.Collect(maps.Keys(t.routes))
	}
	for n := 0; n < renewals && len(t.renewing) > 0; t.renewing = t.renewing[1:] {
		if r := t.routes[t.renewing[0]]; r != nil && r.wanted && r.registered {
			if err := t.send(ctx, t.renewing[0]); err != nil {
				return err
			}
			n++
		}
	}
	return nil
}

// send registers a prefix or, if it is no longer wanted, unregisters it.
func (t *table) send(ctx context.Context, prefix string) error {
	r, verb := t.routes[prefix], "register"
	if !r.wanted {
		verb = "unregister"
	}
	answer, err := t.do(ctx, verb, icn.Name(prefix))
	if err != nil {
		return err
	}
	name := slog.String("prefix", icn.NDN.FormatName(icn.Name(prefix)))
	if answer.code != statusOK {
		r.pause = min(max(2*r.pause, t.pace.heartbeat), t.pace.longestPause)
		r.notBefore = time.Now().Add(r.pause)
		t.Logger.Warn(fmt.Sprintf("the forwarder refuses to %s a prefix", verb), name,
			"code", answer.code, "reason", answer.text, "retry", r.pause)
		return nil
	}
	if r.pause = 0; !r.wanted {
		delete(t.routes, prefix)
	}
	if r.registered != r.wanted {
		t.Logger.Info(verb+"ed a prefix", name)
		if r.registered = r.wanted; r.registered {
			t.registered++
		} else {
			t.registered--
		}
		t.State(true, t.registered)
	}
	return nil
}

// do sends a command, and learns from its answer whether the forwarder still
// has the face that the routes lead to.
func (t *table) do(ctx context.Context, verb string, prefix icn.Name) (response, error) {
	answer, err := t.link.do(ctx, verb, prefix)
	// One lost datagram does not mean that the forwarder is gone.
	if err != nil && t.connected && !t.link.face.Reliable() && ctx.Err() == nil {
		answer, err = t.link.do(ctx, verb, prefix)
	}
	if err != nil {
		return answer, err
	}
	if answer.face != 0 {
		if t.faceID != 0 && t.faceID != answer.face {
			t.setConnected(false)
		}
		t.faceID = answer.face
	}
	t.complaint = ""
	t.setConnected(true)
	return answer, nil
}

func (t *table) setConnected(connected bool) {
	if connected == t.connected {
		return
	}
	if t.connected = connected; connected {
		t.Logger.Info("connected to the forwarder")
	} else {
		t.registered, t.faceID = 0, 0
		for _, r := range t.routes {
			*r = route{wanted: r.wanted}
		}
	}
	t.State(connected, t.registered)
}

// withdraw unregisters what it can before ctx ends. A forwarder drops the routes
// of a connection that closes, but hears nothing when a datagram face does.
func (t *table) withdraw(ctx context.Context) {
	for prefix := range t.routes {
		if _, err := t.link.do(ctx, "unregister", icn.Name(prefix)); err != nil {
			return
		}
	}
}

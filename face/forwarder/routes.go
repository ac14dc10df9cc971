package forwarder

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/flic-icn/flic/icn"
)

// commandsPerTurn is the most commands of one kind that are sent before the others
// have their turn, so that neither new routes nor renewals wait for thousands.
const commandsPerTurn = 32

// A table keeps the routes to one connection equal to the prefixes that are wanted.
type table struct {
	*client
	conn *connection

	routes     map[string]*route // by prefix
	registered int
	stale      bool // the prefixes need to be listed
	// connected is whether the forwarder is known to be there, which on a
	// datagram face takes an answer.
	connected bool
	faceID    uint64
	cost      uint64
	lifetimes lifetimes
	answered  bool // a command has had an answer since the last heartbeat
}

type route struct {
	wanted, registered bool
	// Of one that is registered:
	cost    uint64
	renewAt time.Time // or zero, for never
	// notBefore holds off the next command after a refusal, for longer each time.
	notBefore time.Time
	pause     time.Duration
}

// keep runs until ctx ends.
func (t *table) keep(ctx context.Context) {
	t.setConnected(t.conn.face.Reliable())
	defer t.setConnected(false)
	beat := time.NewTicker(t.pace.heartbeat)
	defer beat.Stop()
	for ctx.Err() == nil {
		if t.stale {
			t.list(ctx)
		}
		more, err := t.update(ctx)
		if err == nil && !t.connected {
			err = t.heartbeat(ctx)
		}
		t.unanswered(ctx, err)
		var again <-chan time.Time
		if more {
			again = time.After(0)
		}
		select {
		case <-ctx.Done():
		case <-again:
		case _, open := <-t.Changed:
			t.stale = true
			if !open {
				t.Changed = nil
			}
		case <-beat.C:
			if t.connected && !t.answered && !t.conn.face.Reliable() {
				t.unanswered(ctx, t.heartbeat(ctx))
			}
			t.answered = false
		}
	}
}

// unanswered deals with a command that got no answer. Over datagrams that may be
// the only sign that the forwarder has gone.
func (t *table) unanswered(ctx context.Context, err error) {
	if err == nil || ctx.Err() != nil {
		return
	}
	t.complain("cannot register with the forwarder; will keep trying", err)
	if !t.conn.face.Reliable() {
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

// update sends some of the commands that are due, and reports whether there are
// more. It stops at one that gets no answer.
func (t *table) update(ctx context.Context) (more bool, _ error) {
	var renew, add, remove []string
	now := time.Now()
	t.cost = t.Cost()
	for prefix, r := range t.routes {
		switch {
		case !r.wanted && r.pause != 0 && !r.registered: // it was only ever refused
			delete(t.routes, prefix)
		case now.Before(r.notBefore):
		case !r.wanted:
			remove = append(remove, prefix)
		case !r.registered:
			add = append(add, prefix)
		case r.cost != t.cost || !r.renewAt.IsZero() && now.After(r.renewAt):
			renew = append(renew, prefix)
		}
	}
	if len(renew) > 0 && t.lifetimes == untried {
		t.tryLifetimes(ctx)
	}
	slices.SortFunc(renew, func(a, b string) int { return t.routes[a].renewAt.Compare(t.routes[b].renewAt) })
	// New routes come first, so that one prefix can replace another without a gap.
	slices.Sort(add)
	for _, due := range [][]string{renew, append(add, remove...)} {
		for _, prefix := range due[:min(len(due), commandsPerTurn)] {
			if err := t.send(ctx, prefix); err != nil {
				return false, err
			}
		}
		more = more || len(due) > commandsPerTurn
	}
	return more, nil
}

// heartbeat sends a command that changes nothing. That keeps a datagram face from
// expiring, and shows whether the forwarder is still there.
func (t *table) heartbeat(ctx context.Context) error {
	cmd := command{verb: "unregister", prefix: components("localhost", "flicd")} // never registered
	if t.connected && t.lifetimes == untried {
		t.tryLifetimes(ctx)
	}
	if t.lifetimes == ignored {
		cmd = nameless // ndnd would log the other
	}
	_, err := t.do(ctx, cmd)
	return err
}

// send registers a prefix or, if it is no longer wanted, unregisters it.
func (t *table) send(ctx context.Context, prefix string) error {
	r, cmd := t.routes[prefix], command{verb: "unregister", prefix: icn.Name(prefix), advertised: t.Advertise}
	lifetime, renewal := t.terms()
	if r.wanted {
		cmd.verb, cmd.cost, cmd.lifetime = "register", t.cost, lifetime
	}
	sent := time.Now()
	answer, err := t.do(ctx, cmd)
	if err != nil {
		return err
	}
	name := slog.String("prefix", icn.NDN.FormatName(icn.Name(prefix)))
	if answer.code != statusOK {
		r.pause = min(max(2*r.pause, t.pace.heartbeat), t.pace.longestPause)
		r.notBefore = time.Now().Add(r.pause)
		t.Logger.Warn(fmt.Sprintf("the forwarder refuses to %s a prefix", cmd.verb), name,
			"code", answer.code, "reason", answer.text, "retry", r.pause)
		return nil
	}
	r.cost, r.pause, r.renewAt = cmd.cost, 0, time.Time{}
	if renewal > 0 {
		r.renewAt = sent.Add(renewal - t.pace.heartbeat/2) // for the nearest heartbeat
	}
	if !r.wanted {
		delete(t.routes, prefix)
	}
	if r.registered != r.wanted {
		t.Logger.Info(cmd.verb+"ed a prefix", name)
		r.registered = r.wanted
		if r.registered {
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
func (t *table) do(ctx context.Context, cmd command) (response, error) {
	answer, err := t.conn.do(ctx, cmd)
	// One lost datagram does not mean that the forwarder is gone.
	if err != nil && t.connected && !t.conn.face.Reliable() && ctx.Err() == nil {
		answer, err = t.conn.do(ctx, cmd)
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
	t.complaint, t.answered = "", true
	t.setConnected(true)
	return answer, nil
}

func (t *table) setConnected(connected bool) {
	if connected == t.connected {
		return
	}
	t.connected = connected
	if connected {
		t.Logger.Info("connected to the forwarder")
	} else {
		t.registered, t.faceID, t.lifetimes = 0, 0, untried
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
		if _, err := t.conn.do(ctx, command{verb: "unregister", prefix: icn.Name(prefix), advertised: t.Advertise}); err != nil {
			return
		}
	}
}

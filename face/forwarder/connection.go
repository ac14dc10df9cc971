package forwarder

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
)

var errSilent = errors.New("the forwarder does not answer")

// A connection is a face to a forwarder. It sends commands, and as the face's
// Handler picks out their answers and passes other Interests on.
type connection struct {
	face.Handler
	interests []face.Packet // scratch for Answer
	repeats   *repeats

	face      face.Face
	commander *commander
	timeout   time.Duration
	// scopes holds the first components that commands may need, likeliest
	// first. An answer leaves only the right one.
	scopes  []string
	pending atomic.Pointer[call]
}

// A call is a command that awaits its answer.
type call struct {
	name     icn.Name
	done     chan struct{} // closed once the rest is set
	response response
	err      error
}

// scopesFor guesses how the forwarder sees a face. It takes /localhost only
// from one that it holds to be local: for NFD a Unix socket or TCP on loopback,
// and for ndnd UDP on loopback too. /localhop comes last on such a face, as the
// forwarder might pass it on to a neighbour.
func scopesFor(uri string) []string {
	u, err := url.Parse(uri)
	if err != nil || u.Scheme == "unix" {
		return []string{"localhost"}
	}
	ip, _ := netip.ParseAddr(u.Hostname())
	if ip.IsLoopback() || u.Hostname() == "localhost" {
		return []string{"localhost", "localhop"}
	}
	return []string{"localhop", "localhost"}
}

// do sends a command in each scope that is still possible, until one is answered.
func (conn *connection) do(ctx context.Context, cmd command) (r response, err error) {
	for i, scope := range conn.scopes {
		var failure error
		r, failure = conn.call(ctx, scope, cmd)
		if failure == nil {
			conn.scopes = conn.scopes[i : i+1]
			return r, nil
		}
		if err == nil || errors.Is(err, errSilent) { // a Nack says more than silence
			err = failure
		}
	}
	return r, err
}

func (conn *connection) call(ctx context.Context, scope string, cmd command) (response, error) {
	name, packet, err := conn.commander.encode(scope, cmd, time.Now())
	if err != nil {
		return response{}, err
	}
	c := &call{name: name, done: make(chan struct{})}
	conn.pending.Store(c)
	defer conn.pending.Store(nil)
	if err := conn.face.Send([]face.Packet{{Bytes: packet}}); err != nil {
		_ = conn.face.Close() // it is of no more use
		return response{}, err
	}
	select {
	case <-c.done:
		if c.err != nil {
			return response{}, fmt.Errorf("/%s/nfd/rib/%s: %w", scope, cmd.verb, c.err)
		}
		return c.response, nil
	case <-time.After(conn.timeout):
		return response{}, errSilent
	case <-ctx.Done():
		return response{}, context.Cause(ctx)
	}
}

// Answer implements face.Handler.
func (conn *connection) Answer(replies, batch []face.Packet) []face.Packet {
	conn.interests = conn.interests[:0]
	now := time.Now()
	for _, p := range batch {
		c := conn.pending.Load()
		if c != nil {
			if conn.settle(c, p) {
				continue
			}
			if cert, ok := conn.certificate(p); ok {
				replies = append(replies, face.Packet{Bytes: cert, Token: p.Token})
				continue
			}
		}
		if !isInterest(p) {
			conn.repeats.hear(p) // unless it is a late answer to a command
		} else if !conn.repeats.isRepeat(p, now) {
			conn.interests = append(conn.interests, p)
		}
	}
	if len(conn.interests) == 0 {
		return replies
	}
	if len(conn.interests[0].Token) == 0 {
		replies = conn.repeats.appendQuestion(replies, now)
	}
	replies = conn.Handler.Answer(replies, conn.interests)
	conn.repeats.forgetRefused(replies)
	return replies
}

// Deferred implements face.Deferrer.
func (conn *connection) Deferred() func(context.Context, func([]face.Packet)) {
	d, ok := conn.Handler.(face.Deferrer)
	if ok && len(conn.interests) > 0 {
		return d.Deferred()
	}
	return nil
}

// isInterest reports whether p is neither Data nor a refusal.
func isInterest(p face.Packet) bool {
	const typeData = 6
	return p.Refused == 0 && p.Bytes[0] != typeData
}

// nameOf returns the name of an NDN packet, or nil.
func nameOf(packet []byte) icn.Name {
	_, body, _, _ := format.Next(packet)
	return field(body, typeName)
}

// settle ends c if p is its answer or its Nack.
func (conn *connection) settle(c *call, p face.Packet) bool {
	answersCall := !isInterest(p) && nameOf(p.Bytes).Equal(c.name)
	if !answersCall || !conn.pending.CompareAndSwap(c, nil) {
		return false
	}
	c.response, c.err = readAnswer(p)
	close(c.done)
	return true
}

func readAnswer(p face.Packet) (response, error) {
	if p.Refused != 0 {
		return response{}, fmt.Errorf("the forwarder sent the command back (%s); NFD takes commands over UDP or from "+
			"another machine only if nfd.conf has rib.localhop_security", p.Refused)
	}
	var d icn.Data
	if err := icn.NDN.ParseData(p.Bytes, &d); err != nil {
		return response{}, err
	}
	return parseResponse(d.Payload)
}

// certificate returns the certificate that p asks for, if it is one of the
// signer's. A forwarder asks while it checks a command, when it has no route to
// the name that the certificate would otherwise be served under.
func (conn *connection) certificate(p face.Packet) (packet []byte, ok bool) {
	var in icn.Interest
	if p.Refused != 0 || icn.NDN.ParseInterest(p.Bytes, &in) != nil || !in.Digest.IsZero() {
		return nil, false
	}
	profile := icn.NDN.Profile()
	for _, c := range conn.commander.chain {
		unversioned, _ := profile.Split(c.name)
		keyName, _ := profile.Split(unversioned)
		asksForKey := in.CanBePrefix && in.Name.HasPrefix(keyName) && c.name.HasPrefix(in.Name)
		if asksForKey || c.name.Equal(in.Name) {
			return c.packet, true
		}
	}
	return nil, false
}

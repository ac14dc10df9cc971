package forwarder

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
)

var errSilent = errors.New("the forwarder does not answer")

// A link is one connection to a forwarder. It sends commands, and as the face's
// Handler picks out their answers and passes other Interests on.
type link struct {
	face.Handler
	interests []face.Packet // scratch for Answer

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
	if ip, _ := netip.ParseAddr(u.Hostname()); ip.IsLoopback() || u.Hostname() == "localhost" {
		return []string{"localhost", "localhop"}
	}
	return []string{"localhop", "localhost"}
}

// do sends a command in each scope that is still possible, until one is answered.
func (l *link) do(ctx context.Context, cmd command) (r response, err error) {
	for i, scope := range l.scopes {
		var failure error
		if r, failure = l.call(ctx, scope, cmd); failure == nil {
			l.scopes = l.scopes[i : i+1]
			return r, nil
		}
		if err == nil || errors.Is(err, errSilent) { // a Nack says more than silence
			err = failure
		}
	}
	return r, err
}

func (l *link) call(ctx context.Context, scope string, cmd command) (response, error) {
	name, packet, err := l.commander.encode(scope, cmd, time.Now())
	if err != nil {
		return response{}, err
	}
	c := &call{name: name, done: make(chan struct{})}
	l.pending.Store(c)
	defer l.pending.Store(nil)
	if err := l.face.Send([]face.Packet{{Bytes: packet}}); err != nil {
		_ = l.face.Close() // it is of no more use
		return response{}, err
	}
	select {
	case <-c.done:
		if c.err != nil {
			return response{}, fmt.Errorf("/%s/nfd/rib/%s: %w", scope, cmd.verb, c.err)
		}
		return c.response, nil
	case <-time.After(l.timeout):
		return response{}, errSilent
	case <-ctx.Done():
		return response{}, context.Cause(ctx)
	}
}

// Answer implements face.Handler.
func (l *link) Answer(replies, batch []face.Packet) []face.Packet {
	l.interests = l.interests[:0]
	for _, p := range batch {
		if c := l.pending.Load(); c != nil {
			if l.settle(c, p) {
				continue
			}
			if cert := l.certificate(p); cert != nil {
				replies = append(replies, face.Packet{Bytes: cert, Token: p.Token})
				continue
			}
		}
		// What is neither Interest nor awaited is a late answer to a command.
		if p.Refused == 0 && !isData(p.Bytes) {
			l.interests = append(l.interests, p)
		}
	}
	if len(l.interests) == 0 {
		return replies
	}
	return l.Handler.Answer(replies, l.interests)
}

// Deferred implements face.Deferrer.
func (l *link) Deferred() func(context.Context, func([]face.Packet)) {
	if d, ok := l.Handler.(face.Deferrer); ok && len(l.interests) > 0 {
		return d.Deferred()
	}
	return nil
}

func isData(packet []byte) bool {
	const typeData = 6
	return packet[0] == typeData
}

// nameOf returns the name of an NDN packet, or nil.
func nameOf(packet []byte) icn.Name {
	_, body, _, _ := format.Next(packet)
	return field(body, typeName)
}

// settle ends c if p is its answer or its Nack.
func (l *link) settle(c *call, p face.Packet) bool {
	if p.Refused == 0 && !isData(p.Bytes) || !nameOf(p.Bytes).Equal(c.name) || !l.pending.CompareAndSwap(c, nil) {
		return false
	}
	var d icn.Data
	if p.Refused != 0 {
		c.err = fmt.Errorf("the forwarder sent the command back (%s); NFD takes commands over UDP or from "+
			"another machine only if nfd.conf has rib.localhop_security", p.Refused)
	} else if c.err = icn.NDN.ParseData(p.Bytes, &d); c.err == nil {
		c.response, c.err = parseResponse(d.Payload)
	}
	close(c.done)
	return true
}

// certificate returns the certificate that p asks for, if it is one of the
// signer's. A forwarder asks while it checks a command, when it has no route to
// the name that the certificate would otherwise be served under.
func (l *link) certificate(p face.Packet) []byte {
	var in icn.Interest
	if len(l.commander.chain) == 0 || p.Refused != 0 || icn.NDN.ParseInterest(p.Bytes, &in) != nil || !in.Digest.IsZero() {
		return nil
	}
	profile := icn.NDN.Profile()
	i := slices.IndexFunc(l.commander.chain, func(c certificate) bool {
		unversioned, _ := profile.Split(c.name)
		keyName, _ := profile.Split(unversioned)
		return c.name.Equal(in.Name) || in.CanBePrefix && in.Name.HasPrefix(keyName) && c.name.HasPrefix(in.Name)
	})
	if i < 0 {
		return nil
	}
	return l.commander.chain[i].packet
}

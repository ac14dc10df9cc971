package face

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"sync"

	"github.com/flic-icn/flic/internal/base/fail"
)

// ListenOptions are the settings of a Listener. The zero value works.
type ListenOptions struct {
	// Limits bound what peers can take.
	Limits Limits
	// Counters, if set, total the listener's traffic.
	Counters *Counters
	// Warn, if set, is told when a limit turns peers away, at most once a minute
	// for each limit. It may be called from several goroutines at once.
	Warn func(error)
	// Certificate is called once, for quic:// and https:// only. If it is nil,
	// the listener makes a certificate that lasts as long as it does.
	Certificate func() (tls.Certificate, error)
}

// A Listener answers the peers that come to one address, on both wires.
type Listener struct {
	uri    string
	guard  *guard
	server server

	close  func() error
	closed chan struct{}
}

// A server is the part of a Listener that depends on the transport.
type server interface {
	Addr() net.Addr
	// serve returns once Close is called and ctx has ended, or upon a failure.
	serve(ctx context.Context, newHandler func() Handler) error
	Close() error
}

// Listen binds the address of uri; ctx bounds only the binding. Peers wait
// until Serve is called.
func Listen(ctx context.Context, uri string, o ListenOptions) (*Listener, error) {
	e, err := parseURI(uri)
	if err != nil {
		return nil, err
	}
	if len(e.alternatives) > 0 {
		return nil, fail.Invalid("face %q: a listener has one address; leave ?alt out", uri)
	}
	l := &Listener{guard: newGuard(o), closed: make(chan struct{})}
	switch e.transport {
	case "udp":
		l.server, err = listenUDP(ctx, e, l.guard)
	case "tcp":
		l.server, err = listenTCP(ctx, e, l.guard)
	case "unix":
		l.server, err = listenUnix(ctx, e.path, l.guard)
	default:
		l.server, err = listenTLS(ctx, &e, o.Certificate, l.guard)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s: %w", uri, cause(err))
	}
	if e.transport != "unix" {
		_, e.port, _ = net.SplitHostPort(l.server.Addr().String())
	}
	l.uri = e.String()
	l.close = sync.OnceValue(func() error {
		close(l.closed)
		return l.server.Close()
	})
	return l, nil
}

func listenTLS(ctx context.Context, e *endpoint, load func() (tls.Certificate, error), g *guard) (server, error) {
	config, pin, selfSigned, err := serverTLS(load)
	if err != nil {
		return nil, err
	}
	if e.pin != nil && *e.pin != pin {
		return nil, fail.Invalid("the certificate's pin is %s; leave ?pin out of an address to listen on", pin)
	}
	if selfSigned {
		e.pin = &pin
	}
	if e.transport == "https" {
		return listenWebTransport(ctx, *e, config, g)
	}
	return listenQUIC(ctx, *e, config, g)
}

// URI returns what a peer dials: the port is the real one, and a self-signed
// certificate is pinned. A wildcard host stays; [Reachable] replaces it.
func (l *Listener) URI() string { return l.uri }

// SetLimits replaces the limits. Open connections stay, and come under the new
// timeouts with their next packet.
func (l *Listener) SetLimits(limits Limits) { l.guard.limits.Store(limits.withDefaults()) }

// Close releases the address and ends Serve.
func (l *Listener) Close() error { return l.close() }

// Serve answers peers until ctx ends or Close is called, and then returns nil.
// By then the listener is closed, and so is every Handler that it made.
// NewHandler may be called from several goroutines at once.
func (l *Listener) Serve(ctx context.Context, newHandler func() Handler) error {
	ctx, stop := context.WithCancel(ctx)
	var closer sync.WaitGroup
	defer closer.Wait()
	defer stop()
	closer.Go(func() {
		select {
		case <-ctx.Done():
		case <-l.closed:
		}
		stop()
		_ = l.Close()
	})
	err := l.server.serve(ctx, newHandler)
	select {
	case <-ctx.Done():
	case <-l.closed:
	default:
		return fmt.Errorf("%s: %w", l.uri, err)
	}
	return nil
}

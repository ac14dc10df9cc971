package face

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"sync"

	"github.com/flic-icn/flic/face/internal/endpoint"
	"github.com/flic-icn/flic/face/internal/quicface"
	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/face/internal/stream"
	"github.com/flic-icn/flic/face/internal/udp"
	"github.com/flic-icn/flic/face/internal/webtransport"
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
	guard  *serving.Guard
	server server

	close  func() error
	closed context.Context // ends as Close begins
}

// A server is the part of a Listener that depends on the transport.
type server interface {
	Addr() net.Addr
	// Serve returns once Close is called and ctx has ended, or upon a failure.
	Serve(ctx context.Context, newHandler func() Handler) error
	Close() error
}

// Listen binds the address of uri; ctx bounds only the binding. Peers wait
// until Serve is called.
func Listen(ctx context.Context, uri string, o ListenOptions) (*Listener, error) {
	e, err := endpoint.Parse(uri)
	if err != nil {
		return nil, err
	}
	if len(e.Alternatives) > 0 {
		return nil, fail.Invalid("face %q: a listener has one address; leave ?alt out", uri)
	}
	l := &Listener{guard: serving.NewGuard(o.Limits, o.Counters.inner(), o.Warn)}
	l.server, err = bind(ctx, &e, o.Certificate, l.guard)
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s: %w", uri, cause(err))
	}
	if e.Transport != endpoint.Unix {
		_, e.Port, _ = net.SplitHostPort(l.server.Addr().String())
	}
	l.uri = e.String()
	closed, markClosed := context.WithCancel(context.Background())
	l.closed = closed
	l.close = sync.OnceValue(func() error {
		markClosed()
		return l.server.Close()
	})
	return l, nil
}

// bind returns the server for e's transport, and adds to e any pin that peers need.
func bind(ctx context.Context, e *endpoint.Endpoint, certificate func() (tls.Certificate, error), g *serving.Guard) (server, error) {
	switch e.Transport {
	case endpoint.UDP:
		return udp.Listen(ctx, *e, g)
	case endpoint.TCP:
		return stream.Listen(ctx, e.Network("tcp"), e.Address(), g)
	case endpoint.Unix:
		return stream.ListenUnix(ctx, e.SocketPath(), g)
	}
	config, err := quicface.ServerTLS(e, certificate)
	if err != nil {
		return nil, err
	}
	if e.Transport == endpoint.WebTransport {
		return webtransport.Listen(ctx, *e, config, g)
	}
	return quicface.Listen(ctx, *e, config, g)
}

// URI returns what a peer dials: the port is the real one, and a self-signed
// certificate is pinned. A wildcard host stays; [Reachable] replaces it.
func (l *Listener) URI() string { return l.uri }

// SetLimits replaces the limits. Open connections stay, and come under the new
// timeouts with their next packet.
func (l *Listener) SetLimits(limits Limits) { l.guard.SetLimits(limits) }

// Close releases the address and ends Serve.
func (l *Listener) Close() error { return l.close() }

// Serve answers peers until ctx ends or Close is called, and then returns nil.
// By then the listener is closed, and so is every Handler that it made.
// NewHandler may be called from several goroutines at once.
func (l *Listener) Serve(ctx context.Context, newHandler func() Handler) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	defer context.AfterFunc(l.closed, stop)()
	closeListener := func() { _ = l.Close() }
	defer closeListener()
	defer context.AfterFunc(ctx, closeListener)()
	err := l.server.Serve(ctx, newHandler)
	if ctx.Err() == nil && l.closed.Err() == nil {
		return fmt.Errorf("%s: %w", l.uri, err)
	}
	return nil
}

// Reachable returns the URIs by which other hosts reach a listener at uri, the
// likeliest first. A wildcard host, 0.0.0.0 or [::], gives way to each address of
// this host's that it stands for, or to loopback if there is no other. Any other
// uri is returned as it is. The result is never empty.
func Reachable(uri string) []string { return endpoint.Reachable(uri) }

// NewCertificate returns a new private key and a self-signed certificate for
// it, in PEM. It does not expire, since peers know it by its pin. Give the
// result to [tls.X509KeyPair] as both arguments.
func NewCertificate() ([]byte, error) { return quicface.NewCertificate() }

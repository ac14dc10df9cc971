package quicface

import (
	"context"
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"math"
	"net"
	"sync"

	"github.com/quic-go/quic-go"
	"golang.org/x/time/rate"

	"github.com/flic-icn/flic/face/internal/endpoint"
	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/face/internal/socket"
	"github.com/flic-icn/flic/face/internal/stream"
	"github.com/flic-icn/flic/face/internal/traffic"
)

const (
	// busy is the error code that closes a connection over the limit.
	busy = 1
	// Beyond this many handshakes a second, a client must first prove its address.
	unprovenHandshakes = 200
)

// A ConnServer serves one connection, which is closed when ctx ends.
type ConnServer func(ctx context.Context, conn *quic.Conn, newHandler func() serving.Handler)

// A Server accepts QUIC connections within its guard's limit.
type Server struct {
	*quic.Listener
	transport *quic.Transport
	guard     *serving.Guard
	serveConn ConnServer
	// running is held by Serve, whose peers must be told of the end before the
	// socket goes.
	running sync.Mutex
}

// NewServer binds the address of e.
func NewServer(ctx context.Context, e endpoint.Endpoint, t *tls.Config, q *quic.Config, wrap SocketWrapper, g *serving.Guard, serveConn ConnServer) (*Server, error) {
	conn, err := new(net.ListenConfig).ListenPacket(ctx, e.Network("udp"), e.Address())
	if err != nil {
		return nil, err
	}
	unproven := rate.NewLimiter(unprovenHandshakes, unprovenHandshakes)
	s := &Server{guard: g, serveConn: serveConn, transport: &quic.Transport{
		Conn:                wrap(socket.NewServerConn(conn.(*net.UDPConn))),
		StatelessResetKey:   resetKey(t.Certificates[0], conn.LocalAddr()),
		VerifySourceAddress: func(net.Addr) bool { return !unproven.Allow() },
	}}
	if s.Listener, err = s.transport.Listen(t, q); err != nil {
		_ = s.transport.Conn.Close()
		return nil, err
	}
	return s, nil
}

// resetKey returns a key that is the same after a restart, with which the new
// process tells the old one's peers at once that their connections are gone.
func resetKey(cert tls.Certificate, addr net.Addr) *quic.StatelessResetKey {
	secret, err := x509.MarshalPKCS8PrivateKey(cert.PrivateKey)
	if err != nil {
		return nil // the key cannot be read, so those peers time out
	}
	key, err := hkdf.Key(sha256.New, secret, nil, "flic stateless reset "+addr.String(), len(quic.StatelessResetKey{}))
	if err != nil {
		return nil
	}
	return (*quic.StatelessResetKey)(key)
}

// Close releases the address, once Serve has returned.
func (s *Server) Close() error {
	err := s.Listener.Close()
	s.running.Lock()
	defer s.running.Unlock()
	return errors.Join(err, s.transport.Close(), s.transport.Conn.Close())
}

// Serve returns once Close is called or ctx has ended, or upon a failure.
func (s *Server) Serve(ctx context.Context, newHandler func() serving.Handler) error {
	s.running.Lock()
	defer s.running.Unlock()
	var connections sync.WaitGroup
	defer connections.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	for {
		conn, err := s.Accept(ctx)
		if err != nil {
			return err
		}
		if !s.guard.Enter(math.MaxInt64) { // it takes no descriptor
			_ = conn.CloseWithError(busy, "too many connections")
			continue
		}
		connections.Go(func() {
			defer s.guard.Leave()
			hangUp := func() { _ = conn.CloseWithError(0, "") }
			defer hangUp()
			defer context.AfterFunc(ctx, hangUp)()
			s.serveConn(ctx, conn, newHandler)
		})
	}
}

// Listen returns a Server for faces that Dial opens.
func Listen(ctx context.Context, e endpoint.Endpoint, t *tls.Config, g *serving.Guard) (*Server, error) {
	t.NextProtos = []string{protocol}
	q := NewConfig()
	q.MaxIncomingStreams = 1
	return NewServer(ctx, e, t, q, plain, g, func(ctx context.Context, conn *quic.Conn, newHandler func() serving.Handler) {
		serveStream(ctx, conn, g, newHandler)
	})
}

func serveStream(ctx context.Context, conn *quic.Conn, g *serving.Guard, newHandler func() serving.Handler) {
	patience, stop := context.WithTimeout(ctx, g.Limits().IdleTimeout)
	defer stop()
	s, err := conn.AcceptStream(patience)
	if err != nil {
		if errors.Is(patience.Err(), context.DeadlineExceeded) {
			g.Counters.Drop(traffic.Idle, 1)
		}
		return
	}
	hangUp := func() error { return conn.CloseWithError(0, "") }
	g.Answer(ctx, stream.Accepted(onlyStream{s, hangUp}, g.Counters), newHandler())
}

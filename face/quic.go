package face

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
	"time"

	"github.com/quic-go/quic-go"
	"golang.org/x/time/rate"
)

const (
	quicProtocol = "flic" // in ALPN
	// quicBusy is the error code that closes a connection over the limit.
	quicBusy = 1
	// quicMTU is the size that RFC 9000 §14 requires every path to carry. Probes
	// raise it from there.
	quicMTU = 1200

	// A dialler's receive window fills 1 Gbit/s at 250 ms. A listener receives
	// only Interests, and gives one to every connection.
	diallerWindow    = 8 << 20
	maxDiallerWindow = 32 << 20
	listenerWindow   = 512 << 10

	// Beyond this many handshakes a second, a client must first prove its address.
	unprovenHandshakes = 200
)

func quicConfig(window, maxWindow uint64) *quic.Config {
	return &quic.Config{
		InitialStreamReceiveWindow: window, MaxStreamReceiveWindow: maxWindow,
		InitialConnectionReceiveWindow: window, MaxConnectionReceiveWindow: maxWindow,
		InitialPacketSize:     quicMTU,
		MaxIdleTimeout:        30 * time.Second,
		MaxIncomingStreams:    -1,
		MaxIncomingUniStreams: -1,
	}
}

// A quicStream is the one stream of a connection.
type quicStream struct {
	*quic.Stream
	close func() error
}

func (s quicStream) Close() error { return s.close() }

func newQUICFace(s quicStream, maxBuffer int, c *Counters) *streamFace {
	f := newStreamFace(s, maxBuffer, c)
	f.joined = true
	return f
}

// A quicServer accepts QUIC connections within its guard's limit.
type quicServer struct {
	*guard
	*quic.Listener
	transport *quic.Transport
	// session serves one connection, which is closed when ctx ends.
	session func(ctx context.Context, conn *quic.Conn, newHandler func() Handler)
	// serving is held by serve, whose peers must be told of the end before the
	// socket goes.
	serving sync.Mutex
}

func newQUICServer(ctx context.Context, e endpoint, t *tls.Config, q *quic.Config, wrap socketWrapper, g *guard) (*quicServer, error) {
	socket, err := new(net.ListenConfig).ListenPacket(ctx, e.network("udp"), e.address())
	if err != nil {
		return nil, err
	}
	unproven := rate.NewLimiter(unprovenHandshakes, unprovenHandshakes)
	s := &quicServer{guard: g, transport: &quic.Transport{
		Conn:                wrap(socket.(*net.UDPConn)),
		StatelessResetKey:   resetKey(t.Certificates[0], socket.LocalAddr()),
		VerifySourceAddress: func(net.Addr) bool { return !unproven.Allow() },
	}}
	if s.Listener, err = s.transport.Listen(t, q); err != nil {
		_ = socket.Close()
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

func (s *quicServer) Close() error {
	err := s.Listener.Close()
	s.serving.Lock()
	defer s.serving.Unlock()
	return errors.Join(err, s.transport.Close(), s.transport.Conn.Close())
}

func (s *quicServer) serve(ctx context.Context, newHandler func() Handler) error {
	s.serving.Lock()
	defer s.serving.Unlock()
	var connections sync.WaitGroup
	defer connections.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	for {
		conn, err := s.Accept(ctx)
		if err != nil {
			return err
		}
		if !s.enter(math.MaxInt64) { // it takes no descriptor
			_ = conn.CloseWithError(quicBusy, "too many connections")
			continue
		}
		connections.Go(func() {
			defer s.leave()
			hangUp := func() { _ = conn.CloseWithError(0, "") }
			defer hangUp()
			defer context.AfterFunc(ctx, hangUp)()
			s.session(ctx, conn, newHandler)
		})
	}
}

func listenQUIC(ctx context.Context, e endpoint, t *tls.Config, g *guard) (server, error) {
	t.NextProtos = []string{quicProtocol}
	q := quicConfig(listenerWindow, listenerWindow)
	q.MaxIncomingStreams = 1
	s, err := newQUICServer(ctx, e, t, q, bare, g)
	if err != nil {
		return nil, err
	}
	s.session = func(ctx context.Context, conn *quic.Conn, newHandler func() Handler) {
		patience, stop := context.WithTimeout(ctx, g.limits.Load().IdleTimeout)
		defer stop()
		stream, err := conn.AcceptStream(patience)
		if err != nil {
			if errors.Is(patience.Err(), context.DeadlineExceeded) {
				g.counters.drop(dropIdle, 1)
			}
			return
		}
		hangUp := func() error { return conn.CloseWithError(0, "") }
		g.answer(ctx, newQUICFace(quicStream{stream, hangUp}, maxAcceptedBuffer, g.counters), newHandler())
	}
	return s, nil
}

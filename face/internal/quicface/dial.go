package quicface

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face/internal/endpoint"
	"github.com/flic-icn/flic/face/internal/socket"
	"github.com/flic-icn/flic/face/internal/stream"
	"github.com/flic-icn/flic/face/internal/traffic"
)

// attemptDelay is how long a handshake has to itself before the next address is
// tried beside it, as in RFC 8305.
const attemptDelay = 150 * time.Millisecond

// Dial opens a face to e. Roots verify a server that e does not pin. Warn, if set, is
// told once if loss holds the face back.
func Dial(ctx context.Context, e endpoint.Endpoint, roots *x509.CertPool, c *traffic.Counters, warn func(error)) (traffic.Face, error) {
	conn, err := Connect(ctx, e, ClientTLS(e, roots, protocol), configWith(diallerWindow, maxDiallerWindow), plain)
	if err != nil {
		return nil, err
	}
	s, err := conn.OpenStreamSync(ctx)
	if err != nil {
		_ = conn.HangUp()
		return nil, err
	}
	f := stream.Dialled(onlyStream{s, conn.HangUp}, c)
	return &lossWatcher{Face: f, e: e, stats: conn.ConnectionStats, warn: warn, at: time.Now()}, nil
}

// A Conn is a dialled connection, with a socket of its own.
type Conn struct {
	*quic.Conn
	transport *quic.Transport
}

// Socket returns what the SocketWrapper made.
func (c *Conn) Socket() net.PacketConn { return c.transport.Conn }

// HangUp closes the connection and its socket.
func (c *Conn) HangUp() (err error) {
	if c.Conn != nil {
		err = c.CloseWithError(0, "")
	}
	return errors.Join(err, c.transport.Close(), c.transport.Conn.Close())
}

// Connect returns a connection to the first of the endpoint's addresses that
// completes a handshake.
func Connect(ctx context.Context, e endpoint.Endpoint, t *tls.Config, q *quic.Config, wrap SocketWrapper) (won *Conn, err error) {
	addrs, err := e.Resolve(ctx)
	if err != nil {
		return nil, err
	}
	q.KeepAlivePeriod = q.MaxIdleTimeout / 3
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var (
		attempts sync.WaitGroup
		mu       sync.Mutex
	)
	for _, addr := range addrs {
		ended := make(chan struct{})
		attempts.Go(func() {
			defer close(ended)
			conn, failure := handshake(ctx, addr, t, q, wrap)
			mu.Lock()
			defer mu.Unlock()
			switch {
			case failure == nil && won == nil:
				won = conn
				stop()
			case failure == nil:
				_ = conn.HangUp()
			case err == nil || handshakeProgress(failure) > handshakeProgress(err):
				err = failure
			}
		})
		select {
		case <-ended:
		case <-time.After(attemptDelay):
		}
		if ctx.Err() != nil {
			break
		}
	}
	attempts.Wait()
	if won != nil {
		return won, nil
	}
	return nil, err
}

// handshakeProgress ranks the failures of a host's addresses by how far they got.
func handshakeProgress(err error) int {
	// A failure to send is a TransportError too.
	failure, ok := errors.AsType[*quic.TransportError](err)
	answered := ok && (failure.Remote || failure.ErrorCode.IsCryptoError())
	switch {
	case errors.Is(err, flic.ErrVerify):
		return 3
	case answered:
		return 2
	case errors.Is(err, syscall.ECONNREFUSED):
		return 1
	}
	return 0
}

func handshake(ctx context.Context, addr netip.AddrPort, t *tls.Config, q *quic.Config, wrap SocketWrapper) (*Conn, error) {
	network := "udp6"
	if addr.Addr().Is4() {
		network = "udp4"
	}
	conn, err := net.ListenUDP(network, nil)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancelCause(ctx)
	var knocker sync.WaitGroup
	defer knocker.Wait()
	defer stop(nil)
	knocker.Go(func() {
		if errors.Is(knock(ctx, addr), syscall.ECONNREFUSED) {
			stop(syscall.ECONNREFUSED)
		}
	})
	c := &Conn{transport: &quic.Transport{Conn: wrap(socket.NewConn(conn))}}
	if c.Conn, err = c.transport.Dial(ctx, net.UDPAddrFromAddrPort(addr), t, q); err != nil {
		_ = c.HangUp()
		return nil, handshakeError(err)
	}
	return c, nil
}

// knock learns whether a slow handshake is one that nobody listens for. Only a
// connected socket hears of that, and QUIC's is not one, so it sends a byte from
// another. It returns when that is refused, or when ctx ends.
func knock(ctx context.Context, addr netip.AddrPort) error {
	select {
	case <-ctx.Done():
		return nil
	case <-time.After(attemptDelay):
	}
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(addr))
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	b := []byte{0}
	if _, err = conn.Write(b); err == nil {
		_, err = conn.Read(b)
	}
	return err
}

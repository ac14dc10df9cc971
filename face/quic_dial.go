package face

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face/internal/udp"
)

// attemptDelay is how long a handshake has to itself before the next address is
// tried beside it, as in RFC 8305.
const attemptDelay = 150 * time.Millisecond

func dialQUIC(ctx context.Context, e endpoint, o DialOptions) (Face, error) {
	conn, err := connectQUIC(ctx, e, clientTLS(e, o.RootCAs, quicProtocol), quicConfig(diallerWindow, maxDiallerWindow), bare)
	if err != nil {
		return nil, err
	}
	stream, err := conn.OpenStreamSync(ctx)
	if err != nil {
		_ = conn.hangUp()
		return nil, err
	}
	return watchLoss(newQUICFace(quicStream{stream, conn.hangUp}, maxDialledBuffer, o.Counters), conn.Conn, e, o.Warn), nil
}

// A dialledQUIC is a connection with a socket of its own.
type dialledQUIC struct {
	*quic.Conn
	transport *quic.Transport
}

func (c *dialledQUIC) hangUp() (err error) {
	if c.Conn != nil {
		err = c.CloseWithError(0, "")
	}
	return errors.Join(err, c.transport.Close(), c.transport.Conn.Close())
}

// A socketWrapper returns what a connection is to use in place of its socket.
type socketWrapper func(*net.UDPConn) net.PacketConn

func bare(socket *net.UDPConn) net.PacketConn { return udp.NewConn(socket) }

// connectQUIC returns a connection to the first of the endpoint's addresses that
// completes a handshake.
func connectQUIC(ctx context.Context, e endpoint, t *tls.Config, q *quic.Config, wrap socketWrapper) (won *dialledQUIC, err error) {
	addrs, err := resolve(ctx, e)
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
				_ = conn.hangUp()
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
	if attempts.Wait(); won != nil {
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

func handshake(ctx context.Context, addr netip.AddrPort, t *tls.Config, q *quic.Config, wrap socketWrapper) (*dialledQUIC, error) {
	network := "udp6"
	if addr.Addr().Is4() {
		network = "udp4"
	}
	socket, err := net.ListenUDP(network, nil)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancelCause(ctx)
	var knocker sync.WaitGroup
	defer knocker.Wait()
	defer stop(nil)
	knocker.Go(func() {
		if err := knock(ctx, addr); errors.Is(err, syscall.ECONNREFUSED) {
			stop(syscall.ECONNREFUSED)
		}
	})
	c := &dialledQUIC{transport: &quic.Transport{Conn: wrap(socket)}}
	if c.Conn, err = c.transport.Dial(ctx, net.UDPAddrFromAddrPort(addr), t, q); err != nil {
		_ = c.hangUp()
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

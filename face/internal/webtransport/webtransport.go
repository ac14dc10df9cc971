// Package webtransport carries frames in the datagrams of a WebTransport session, one
// session to a QUIC connection. Such a session is no more than an extended CONNECT of
// HTTP/3.
//
// Package webtransport-go does not do for this. Its client asks only for the
// newest draft's protocol, which ndnd does not know. And once package http3 has
// read a peer's settings, it passes each datagram through a queue of 32, which
// drops a fifth of a busy session's. So the peer's control stream is left unread,
// and datagrams are taken straight from the connection.
package webtransport

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/url"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/flic-icn/flic/face/internal/endpoint"
	"github.com/flic-icn/flic/face/internal/frame"
	"github.com/flic-icn/flic/face/internal/quicface"
	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/face/internal/socket"
	"github.com/flic-icn/flic/face/internal/traffic"
)

// noProtocol is TLS's no_application_protocol alert, as a QUIC error code.
const noProtocol = 0x100 + 120

func newConfig() *quic.Config {
	q := quicface.NewConfig()
	q.EnableDatagrams, q.EnableStreamResetPartialDelivery = true, true
	q.MaxIncomingUniStreams = 8 // HTTP/3's control streams
	return q
}

// Dial opens a face to e. Roots verify a server that e does not pin.
func Dial(ctx context.Context, e endpoint.Endpoint, roots *x509.CertPool, c *traffic.Counters) (traffic.Face, error) {
	valved := func(conn *socket.Conn) net.PacketConn { return newValve(conn) }
	conn, err := quicface.Connect(ctx, e, quicface.ClientTLS(e, roots, http3.NextProtoH3), newConfig(), valved)
	failure, ok := errors.AsType[*quic.TransportError](err)
	if ok && failure.ErrorCode == noProtocol {
		return nil, errors.New("the server speaks QUIC but does not offer HTTP/3; try another of its faces")
	}
	if err != nil {
		return nil, err
	}
	abort := context.AfterFunc(ctx, func() { _ = conn.CloseWithError(0, "") })
	s, err := open(conn.Conn, &url.URL{Scheme: "https", Host: e.Address(), Path: e.Path})
	if !abort() {
		err = ctx.Err()
	}
	if err != nil {
		_ = conn.HangUp()
		return nil, err
	}
	return newSessionFace(dialledSession{s, conn.Socket().(*valve), conn}, dialledQueue, c), nil
}

// A dialledSession is a session with a socket of its own.
type dialledSession struct {
	*session
	valve *valve
	conn  *quicface.Conn
}

func (s dialledSession) Receive() ([]byte, error) {
	b, err := s.session.Receive()
	s.valve.Received(b)
	return b, err
}

func (s dialledSession) Close() error { return errors.Join(s.session.Close(), s.conn.HangUp()) }

// Listen returns a server of sessions at the path of e.
func Listen(ctx context.Context, e endpoint.Endpoint, t *tls.Config, g *serving.Guard) (*quicface.Server, error) {
	t.NextProtos = []string{http3.NextProtoH3}
	q := newConfig()
	q.MaxIncomingStreams = 1
	// Only from a start above InitialMTU does quic-go's search end at a size that
	// holds a whole CCNx packet, which not every client can take in pieces.
	gauged := func(conn *socket.Conn) net.PacketConn {
		gauge := newGauge(conn)
		q.GetConfigForClient = func(client *quic.ClientInfo) (*quic.Config, error) {
			own := q.Clone()
			own.InitialPacketSize = uint16(max(quicface.InitialMTU, min(gauge.Opening(client.RemoteAddr), frame.SafeMTU)))
			return own, nil
		}
		return gauge
	}
	serveSession := func(ctx context.Context, conn *quic.Conn, newHandler func() serving.Handler) {
		silent := time.AfterFunc(g.Limits().IdleTimeout, func() {
			g.Counters.Drop(traffic.Idle, 1)
			_ = conn.CloseWithError(0, "")
		})
		accepted, err := accept(conn, e.Path)
		silent.Stop()
		if err == nil {
			g.Answer(ctx, newSessionFace(accepted, acceptedQueue, g.Counters), newHandler())
		}
	}
	return quicface.NewServer(ctx, e, t, q, gauged, g, serveSession)
}

package face

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/url"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/flic-icn/flic/face/internal/session"
)

// noProtocol is TLS's no_application_protocol alert, as a QUIC error code.
const noProtocol = 0x100 + 120

func webTransportConfig() *quic.Config {
	q := quicConfig(listenerWindow, listenerWindow)
	q.EnableDatagrams, q.EnableStreamResetPartialDelivery = true, true
	q.MaxIncomingUniStreams = 8 // HTTP/3's control streams
	return q
}

func dialWebTransport(ctx context.Context, e endpoint, o DialOptions) (Face, error) {
	valved := func(socket *net.UDPConn) net.PacketConn { return session.NewValve(socket) }
	conn, err := connectQUIC(ctx, e, clientTLS(e, o.RootCAs, http3.NextProtoH3), webTransportConfig(), valved)
	if failure, ok := errors.AsType[*quic.TransportError](err); ok && failure.ErrorCode == noProtocol {
		return nil, errors.New("the server speaks QUIC but does not offer HTTP/3; try another of its faces")
	}
	if err != nil {
		return nil, err
	}
	abort := context.AfterFunc(ctx, func() { _ = conn.CloseWithError(0, "") })
	s, err := session.Open(conn.Conn, &url.URL{Scheme: "https", Host: e.address(), Path: e.path})
	if !abort() {
		err = ctx.Err()
	}
	if err != nil {
		_ = conn.hangUp()
		return nil, err
	}
	valve := conn.transport.Conn.(*session.Valve)
	return newSessionFace(dialledSession{s, valve, conn}, dialledQueue, o.Counters), nil
}

// A dialledSession is a session with a socket of its own.
type dialledSession struct {
	*session.Session
	valve *session.Valve
	conn  *dialledQUIC
}

func (s dialledSession) Receive() ([]byte, error) {
	b, err := s.Session.Receive()
	s.valve.Received(b)
	return b, err
}

func (s dialledSession) Close() error { return errors.Join(s.Session.Close(), s.conn.hangUp()) }

func listenWebTransport(ctx context.Context, e endpoint, t *tls.Config, g *guard) (server, error) {
	t.NextProtos = []string{http3.NextProtoH3}
	q := webTransportConfig()
	q.MaxIncomingStreams = 1
	// Only from a larger start than quicMTU does quic-go's search end at a size
	// that holds a whole CCNx packet, which not every client can take in pieces.
	gauged := func(socket *net.UDPConn) net.PacketConn {
		gauge := session.NewGauge(socket)
		q.GetConfigForClient = func(client *quic.ClientInfo) (*quic.Config, error) {
			own := q.Clone()
			own.InitialPacketSize = uint16(max(quicMTU, min(gauge.Opening(client.RemoteAddr), safeMTU)))
			return own, nil
		}
		return gauge
	}
	s, err := newQUICServer(ctx, e, t, q, gauged, g)
	if err != nil {
		return nil, err
	}
	s.session = func(ctx context.Context, conn *quic.Conn, newHandler func() Handler) {
		silent := time.AfterFunc(g.limits.Load().IdleTimeout, func() {
			g.counters.drop(dropIdle, 1)
			_ = conn.CloseWithError(0, "")
		})
		accepted, err := session.Accept(conn, e.path)
		if silent.Stop(); err == nil {
			g.answer(ctx, newSessionFace(accepted, acceptedQueue, g.counters), newHandler())
		}
	}
	return s, nil
}

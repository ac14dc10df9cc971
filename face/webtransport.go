package face

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/webtransport-go"
)

// The HTTP/3 settings by which old and new drafts of WebTransport are enabled.
const (
	settingEnableWebTransport = 0x2b603742
	settingWTEnabled          = 0x2c7cf000
)

// noProtocol is TLS's no_application_protocol alert, as a QUIC error code.
const noProtocol = 0x100 + 120

func webTransportConfig() *quic.Config {
	q := quicConfig(listenerWindow, listenerWindow)
	q.EnableDatagrams, q.EnableStreamResetPartialDelivery = true, true
	q.MaxIncomingUniStreams = 8 // HTTP/3's control streams
	return q
}

// dialWebTransport opens the session by hand: package webtransport asks only
// for the newest draft's protocol, which ndnd does not know, and a session that
// carries only datagrams is no more than an extended CONNECT.
func dialWebTransport(ctx context.Context, e endpoint, o DialOptions) (Face, error) {
	conn, err := connectQUIC(ctx, e, clientTLS(e, o.RootCAs, http3.NextProtoH3), webTransportConfig())
	if failure, ok := errors.AsType[*quic.TransportError](err); ok && failure.ErrorCode == noProtocol {
		return nil, errors.New("the server speaks QUIC but does not offer HTTP/3; try another of its faces")
	}
	if err != nil {
		return nil, err
	}
	abort := context.AfterFunc(ctx, func() { _ = conn.CloseWithError(0, "") })
	stream, err := openSession(conn.Conn, &url.URL{Scheme: "https", Host: e.address(), Path: e.path})
	if !abort() {
		err = ctx.Err()
	}
	if err != nil {
		_ = conn.hangUp()
		return nil, err
	}
	// The session lasts as long as its stream, and nothing notices the end of
	// that without reading it.
	var reader sync.WaitGroup
	reader.Go(func() {
		_, _ = io.Copy(io.Discard, stream)
		_ = conn.CloseWithError(0, "")
	})
	return newSessionFace(conn.Context(), stream, func() error {
		defer reader.Wait()
		return conn.hangUp()
	}, dialledQueue, o.Counters), nil
}

func openSession(conn *quic.Conn, u *url.URL) (*http3.RequestStream, error) {
	transport := http3.Transport{
		EnableDatagrams:    true,
		AdditionalSettings: map[uint64]uint64{settingEnableWebTransport: 1, settingWTEnabled: 1},
	}
	client := transport.NewClientConn(conn)
	stream, err := client.OpenRequestStream(conn.Context())
	if err != nil {
		return nil, err
	}
	if err := stream.SendRequestHeader(&http.Request{
		Method: http.MethodConnect, Proto: "webtransport", Host: u.Host, URL: u,
		Header: http.Header{"Sec-Webtransport-Http3-Draft02": {"1"}},
	}); err != nil {
		return nil, err
	}
	response, err := stream.ReadResponse() //nolint:bodyclose // the body is the session
	if err != nil {
		return nil, err
	}
	if response.StatusCode/100 != 2 {
		return nil, fmt.Errorf("the server answers %s; is %s the path of its NDN face?", response.Status, u.Path)
	}
	return stream, nil
}

func listenWebTransport(ctx context.Context, e endpoint, t *tls.Config, g *guard) (server, error) {
	t.NextProtos = []string{http3.NextProtoH3}
	q := webTransportConfig()
	q.MaxIncomingStreams = 1
	s, err := newQUICServer(ctx, e, t, q, g)
	if err != nil {
		return nil, err
	}
	s.session = func(ctx context.Context, conn *quic.Conn, newHandler func() Handler) {
		hangUp := func() error { return conn.CloseWithError(0, "") }
		silent := time.AfterFunc(g.limits.Load().IdleTimeout, func() {
			g.counters.drop(dropIdle, 1)
			_ = hangUp()
		})
		defer silent.Stop()
		// A connection has one session. Any page may open it: it carries no
		// credentials, and gets only what any peer would.
		var once sync.Once
		wt := &webtransport.Server{H3: new(http3.Server), CheckOrigin: func(*http.Request) bool { return true }}
		wt.H3.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != e.path {
				http.NotFound(w, r)
			} else if session, err := wt.Upgrade(w, r); err != nil {
				http.Error(w, err.Error(), http.StatusBadRequest)
			} else {
				once.Do(func() {
					silent.Stop()
					g.answer(ctx, newSessionFace(session.Context(), session, hangUp, acceptedQueue, g.counters), newHandler())
				})
			}
		})
		_ = wt.ServeQUICConn(conn)
		_ = wt.Close()
	}
	return s, nil
}

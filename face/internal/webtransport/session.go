package webtransport

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"github.com/quic-go/quic-go/quicvarint"
)

// The HTTP/3 settings by which old and new drafts of WebTransport are enabled.
const (
	settingEnableWebTransport = 0x2b603742
	settingWTEnabled          = 0x2c7cf000
	settingWTMaxSessions      = 0x14e9cd29
)

// A session carries datagrams. One goroutine may send while another receives.
type session struct {
	conn   *quic.Conn
	prefix []byte // of each datagram: a quarter of the stream's id, RFC 9297 §2.1
	buf    []byte
	ended  chan struct{}
}

// begin returns the session of a request's stream.
func begin(conn *quic.Conn, id quic.StreamID, stream io.Reader) *session {
	s := &session{conn: conn, prefix: quicvarint.Append(nil, uint64(id)/4), ended: make(chan struct{})}
	// The session lasts as long as its stream, and nothing notices the end of
	// that without reading it.
	go func() {
		defer close(s.ended)
		_, _ = io.Copy(io.Discard, stream)
		_ = conn.CloseWithError(0, "")
	}()
	return s
}

// open asks the server at the other end of conn for a session at u. Closing
// conn ends the wait.
func open(conn *quic.Conn, u *url.URL) (*session, error) {
	transport := http3.Transport{
		EnableDatagrams:    true,
		AdditionalSettings: map[uint64]uint64{settingEnableWebTransport: 1, settingWTEnabled: 1},
	}
	stream, err := transport.NewRawClientConn(conn).OpenRequestStream(conn.Context())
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
	return begin(conn, stream.StreamID(), stream), nil
}

// accept waits for the client at the other end of conn to ask for a session at
// path. Closing conn ends the wait. A page of any origin may ask: a session
// carries no credentials.
func accept(conn *quic.Conn, path string) (s *session, err error) {
	server := http3.Server{
		EnableDatagrams:    true,
		AdditionalSettings: map[uint64]uint64{settingEnableWebTransport: 1, settingWTEnabled: 1, settingWTMaxSessions: 1},
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch {
			case r.URL.Path != path:
				http.NotFound(w, r)
			case r.Method != http.MethodConnect || r.Proto != "webtransport" && r.Proto != "webtransport-h3":
				http.Error(w, "only WebTransport is served here", http.StatusBadRequest)
			default:
				w.WriteHeader(http.StatusOK)
				stream := w.(http3.HTTPStreamer).HTTPStream()
				s = begin(conn, stream.StreamID(), stream)
			}
		}),
	}
	requests, err := server.NewRawServerConn(conn)
	for s == nil && err == nil {
		var stream *quic.Stream
		if stream, err = conn.AcceptStream(conn.Context()); err == nil {
			requests.HandleRequestStream(stream)
		}
	}
	return s, err
}

// Send sends head and body as one datagram. It waits while congestion control
// does. If they do not fit, the error is a [*quic.DatagramTooLargeError].
func (s *session) Send(head, body []byte) error {
	s.buf = append(append(append(s.buf[:0], s.prefix...), head...), body...)
	return s.conn.SendDatagram(s.buf)
}

// Receive waits for a datagram, which is the caller's to keep. The connection
// drops those that arrive while 128 are waiting; see valve.
func (s *session) Receive() ([]byte, error) {
	for {
		b, err := s.conn.ReceiveDatagram(context.Background())
		payload, ours := bytes.CutPrefix(b, s.prefix)
		if ours || err != nil {
			return payload, err
		}
	}
}

// Close ends the session and its connection.
func (s *session) Close() error {
	err := s.conn.CloseWithError(0, "")
	<-s.ended
	return err
}

package quicface

import (
	"context"
	"crypto/tls"
	"net"
	"strings"
	"testing"

	"github.com/flic-icn/flic/face/internal/endpoint"
	"github.com/flic-icn/flic/face/internal/facetest"
	"github.com/flic-icn/flic/face/internal/serving"
)

func TestRestartedServerResetsOldConnections(t *testing.T) {
	cert, err := throwawayCertificate()
	if err != nil {
		t.Fatal(err)
	}
	listen := func(e *endpoint.Endpoint) *Server {
		config, err := ServerTLS(e, func() (tls.Certificate, error) { return cert, nil })
		if err != nil {
			t.Fatal(err)
		}
		s, err := Listen(t.Context(), *e, config, serving.NewGuard(serving.Limits{}, nil, nil))
		if err != nil {
			t.Fatal(err)
		}
		facetest.Serve(t, func(ctx context.Context) error {
			_ = s.Serve(ctx, func() serving.Handler { return facetest.SizedHandler{} }) // it always says why it ended
			_ = s.Close()
			return nil
		})
		return s
	}
	e := endpoint.Endpoint{Transport: endpoint.QUIC, Host: "127.0.0.1", Port: "0"}
	old := listen(&e)
	_, e.Port, _ = net.SplitHostPort(old.Addr().String())
	f, err := Dial(t.Context(), e, nil, nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	facetest.Watch(t, f)
	// Until the server has confirmed the handshake, a client repeats only that, which draws no reset.
	facetest.Exchange(t, f, facetest.Request(true, 1, 100))
	_ = old.transport.Conn.Close() // as in a crash, no peer is told
	_ = old.Close()
	uri := e.String()
	e.Pin = nil
	if listen(&e); e.String() != uri {
		t.Errorf("the URI changed from %s to %s", uri, e)
	}
	if err = f.Send(facetest.WindowOf(true, 10)); err == nil {
		_, err = f.Receive()
	}
	if err == nil || !strings.Contains(err.Error(), "stateless reset") {
		t.Errorf("the old connection ended with %v", err)
	}
}

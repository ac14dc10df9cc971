package face

import (
	"context"
	"crypto/tls"
	"errors"
)

var errNoQUIC = errors.New("QUIC is not built yet")

func dialQUIC(context.Context, endpoint, DialOptions) (Face, error)         { return nil, errNoQUIC }
func dialWebTransport(context.Context, endpoint, DialOptions) (Face, error) { return nil, errNoQUIC }
func listenQUIC(context.Context, endpoint, *tls.Config, *guard) (server, error) {
	return nil, errNoQUIC
}
func listenWebTransport(context.Context, endpoint, *tls.Config, *guard) (server, error) {
	return nil, errNoQUIC
}

package face

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/face/internal/endpoint"
	"github.com/flic-icn/flic/face/internal/quicface"
	"github.com/flic-icn/flic/face/internal/stream"
	"github.com/flic-icn/flic/face/internal/udp"
	"github.com/flic-icn/flic/face/internal/webtransport"
	"github.com/flic-icn/flic/internal/base/fail"
)

// DialOptions are the settings of a dialled face. The zero value works.
type DialOptions struct {
	// Counters, if set, total the face's traffic.
	Counters *Counters
	// Warn, if set, is called from Receive, once, if the peer says that it is
	// dropping replies to hold the face to a rate, or if loss holds QUIC back.
	Warn func(error)
	// RootCAs verify a QUIC or WebTransport server that the URI does not pin.
	// Nil means the system's.
	RootCAs *x509.CertPool
}

// Dial opens a face to uri; ctx bounds only the opening. The error matches
// flic.ErrNotFound if the peer cannot be reached, and flic.ErrVerify if it is
// not the one that was asked for.
//
// Dialling UDP sends nothing. If the peer's host later says that nobody
// listens, Receive or Send fails, and the caller may dial again.
func Dial(ctx context.Context, uri string, o DialOptions) (Face, error) {
	e, err := endpoint.Parse(uri)
	if err != nil {
		return nil, err
	}
	var f Face
	c := o.Counters.inner()
	switch e.Transport {
	case endpoint.UDP:
		f, err = udp.Dial(ctx, e, c, o.Warn)
	case endpoint.TCP:
		f, err = stream.Dial(ctx, e.Network("tcp"), e.Address(), c)
	case endpoint.Unix:
		f, err = stream.Dial(ctx, "unix", e.SocketPath(), c)
	case endpoint.QUIC:
		f, err = quicface.Dial(ctx, e, o.RootCAs, c, o.Warn)
	case endpoint.WebTransport:
		f, err = webtransport.Dial(ctx, e, o.RootCAs, c)
	}
	switch {
	case err == nil:
		return f, nil
	case errors.Is(err, flic.ErrVerify):
		e.Pin = nil // the cause names it
		return nil, fmt.Errorf("%s: %w", e, err)
	}
	uri, _, _ = strings.Cut(uri, "?pin=") // which is long, and not to blame
	return nil, fail.NotFound("cannot reach %s: %w", uri, cause(err))
}

// cause strips from err the addresses that its caller names already.
func cause(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}

// Package quicface carries frames in the one stream of a QUIC connection. Package
// webtransport builds on its way of making and accepting connections.
package quicface

import (
	"net"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/flic-icn/flic/face/internal/socket"
)

const (
	protocol = "flic" // in ALPN
	// InitialMTU is the size that RFC 9000 §14 requires every path to carry. Probes
	// raise it from there.
	InitialMTU = 1200

	// A dialler's receive window fills 1 Gbit/s at 250 ms. A listener receives
	// only Interests, and gives one to every connection.
	diallerWindow    = 8 << 20
	maxDiallerWindow = 32 << 20
	listenerWindow   = 512 << 10
)

// NewConfig returns a configuration with a listener's window, which lets the peer open
// no streams.
func NewConfig() *quic.Config { return configWith(listenerWindow, listenerWindow) }

func configWith(window, maxWindow uint64) *quic.Config {
	return &quic.Config{
		InitialStreamReceiveWindow: window, MaxStreamReceiveWindow: maxWindow,
		InitialConnectionReceiveWindow: window, MaxConnectionReceiveWindow: maxWindow,
		InitialPacketSize:     InitialMTU,
		MaxIdleTimeout:        30 * time.Second,
		MaxIncomingStreams:    -1,
		MaxIncomingUniStreams: -1,
	}
}

// An onlyStream is the one stream of a connection.
type onlyStream struct {
	*quic.Stream
	close func() error
}

func (s onlyStream) Close() error { return s.close() }

// A SocketWrapper returns what a connection is to use in place of its socket.
type SocketWrapper func(*socket.Conn) net.PacketConn

func plain(conn *socket.Conn) net.PacketConn { return conn }

//go:build !linux

package socket

import (
	"context"
	"net"
	"net/netip"
	"syscall"
)

// An addressConn is a socket at one of the host's addresses, on a port that it shares with a
// wildcard. It is safe for concurrent use, and fails with [net.ErrClosed] once it is closed.
type addressConn interface {
	ReadFromUDPAddrPort(b []byte) (int, netip.AddrPort, error)
	WriteToUDPAddrPort(b []byte, to netip.AddrPort) (int, error)
	Close() error
}

// An option is one that a socket can do without.
type option struct{ level, name, value int }

// listenShared binds a port that is in use, and then lets no other socket do the same.
func listenShared(ctx context.Context, at netip.AddrPort, options []option) (addressConn, error) {
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		set(raw, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1)
		return nil
	}}
	packets, err := config.ListenPacket(ctx, "udp", at.String())
	if err != nil {
		return nil, err
	}
	conn := packets.(*net.UDPConn)
	setOn(conn, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 0)
	for _, o := range options {
		setOn(conn, o.level, o.name, o.value)
	}
	growBuffers(conn)
	return conn, nil
}

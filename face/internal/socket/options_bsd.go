//go:build !linux && !windows

package socket

import (
	"context"
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

func set(raw syscall.RawConn, level, option, value int) {
	_ = raw.Control(func(fd uintptr) { _ = syscall.SetsockoptInt(int(fd), level, option, value) })
}

// reportDestinations has each datagram come with the address that it was sent to.
func reportDestinations(conn *net.UDPConn) {
	// A socket refuses the option of the other family.
	_ = ipv4.NewPacketConn(conn).SetControlMessage(ipv4.FlagDst, true)
	_ = ipv6.NewPacketConn(conn).SetControlMessage(ipv6.FlagDst, true)
}

// destination returns that address from a datagram's control messages, or the zero one.
func destination(control []byte) netip.Addr {
	var v4 ipv4.ControlMessage
	var v6 ipv6.ControlMessage
	_, _ = v4.Parse(control), v6.Parse(control)
	if v4.Dst != nil {
		v6.Dst = v4.Dst
	}
	addr, _ := netip.AddrFromSlice(v6.Dst)
	return addr
}

func listenAt(ctx context.Context, at netip.AddrPort, options []option) (addressConn, error) {
	return listenShared(ctx, at, options)
}

package socket

import (
	"net"
	"net/netip"
	"syscall"
	"unsafe"

	"golang.org/x/sys/windows"
)

func set(raw syscall.RawConn, level, option, value int) {
	_ = raw.Control(func(fd uintptr) { _ = windows.SetsockoptInt(windows.Handle(fd), level, option, value) })
}

// reportDestinations has each datagram come with the address that it was sent to. A socket
// for both IPv4 and IPv6 needs both options, and any other refuses one.
func reportDestinations(conn *net.UDPConn) {
	setOn(conn, windows.IPPROTO_IP, windows.IP_PKTINFO, 1)
	setOn(conn, windows.IPPROTO_IPV6, windows.IPV6_PKTINFO, 1)
}

// destination returns that address from a datagram's control messages, or the zero one.
// No other kind of message is asked for, so the first has it.
func destination(control []byte) netip.Addr {
	const headerSize = int(unsafe.Sizeof(windows.WSACMSGHDR{}))
	if len(control) < headerSize {
		return netip.Addr{}
	}
	header, data := (*windows.WSACMSGHDR)(unsafe.Pointer(&control[0])), control[headerSize:]
	size := net.IPv6len
	if header.Level == windows.IPPROTO_IP {
		size = net.IPv4len
	}
	addr, _ := netip.AddrFromSlice(data[:min(size, len(data))])
	return addr
}

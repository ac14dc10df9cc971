package socket

import (
	"context"
	"errors"
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// set sets a socket option, and reports whether the system took it.
func set(raw syscall.RawConn, level, option, value int) (ok bool) {
	_ = raw.Control(func(fd uintptr) { ok = unix.SetsockoptInt(int(fd), level, option, value) == nil })
	return ok
}

// get returns a socket option, or 0.
func get(raw syscall.RawConn, level, option int) (value int) {
	_ = raw.Control(func(fd uintptr) {
		if v, err := unix.GetsockoptInt(int(fd), level, option); err == nil {
			value = v
		}
	})
	return value
}

// configure sets options, none of which the socket needs in order to work.
func (s *Socket) configure() {
	// Only a privileged process may pass the system's limit.
	if !set(s.raw, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, bufferSize) {
		set(s.raw, unix.SOL_SOCKET, unix.SO_RCVBUF, bufferSize)
	}
	if !set(s.raw, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, bufferSize) {
		set(s.raw, unix.SOL_SOCKET, unix.SO_SNDBUF, bufferSize)
	}
	set(s.raw, unix.SOL_UDP, unix.UDP_GRO, 1)
	s.gso = set(s.raw, unix.SOL_UDP, unix.UDP_SEGMENT, 0)
	wildcard := s.Addr().(*net.UDPAddr).IP.IsUnspecified()
	if wildcard && !set(s.raw, unix.SOL_IPV6, unix.IPV6_RECVPKTINFO, 1) {
		set(s.raw, unix.SOL_IP, unix.IP_PKTINFO, 1)
	}
}

// twin binds another socket to the address of s. As s was bound without
// SO_REUSEPORT, the address was free, and a later Listen will find it taken.
func (s *Socket) twin(ctx context.Context, network string) (*Socket, error) {
	share := func(_, _ string, raw syscall.RawConn) error {
		if !set(s.raw, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1) || !set(raw, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1) {
			return errors.ErrUnsupported
		}
		return nil
	}
	conn, err := (&net.ListenConfig{Control: share}).ListenPacket(ctx, network, s.Addr().String())
	if err != nil {
		return nil, err
	}
	return newSocket(conn.(*net.UDPConn))
}

// RoutePayload returns the size of the largest datagram that the route of a
// connected socket carries whole, as far as this host knows, or 0.
func (s *Socket) RoutePayload() int {
	const udpHeader, ip4Header, ip6Header = 8, 20, 40
	if s.Addr().(*net.UDPAddr).IP.To4() != nil {
		return max(0, get(s.raw, unix.SOL_IP, unix.IP_MTU)-ip4Header-udpHeader)
	}
	return max(0, get(s.raw, unix.SOL_IPV6, unix.IPV6_MTU)-ip6Header-udpHeader)
}

// Buffer returns about how many bytes of datagrams can wait for Read. The kernel
// goes on charging for up to a quarter of the buffer after that has been read.
func (s *Socket) Buffer() int { return get(s.raw, unix.SOL_SOCKET, unix.SO_RCVBUF) / 4 * 3 }

package socket

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/windows"
)

// listenAt is [listenShared], but gives an IPv4 address a socket for both families. Wine binds an
// IPv4 socket to every address, whichever it is asked for, and so would answer from the wrong one.
func listenAt(ctx context.Context, at netip.AddrPort, options []option) (addressConn, error) {
	if !at.Addr().Is4() {
		return listenShared(ctx, at, options)
	}
	const flags = windows.WSA_FLAG_OVERLAPPED | windows.WSA_FLAG_NO_HANDLE_INHERIT
	handle, err := windows.WSASocket(windows.AF_INET6, windows.SOCK_DGRAM, 0, nil, 0, flags)
	if err != nil {
		return listenShared(ctx, at, options)
	}
	c := &mappedConn{handle: handle}
	c.set(
		option{windows.IPPROTO_IPV6, windows.IPV6_V6ONLY, 0},
		option{windows.SOL_SOCKET, windows.SO_RCVBUF, bufferSize},
		option{windows.SOL_SOCKET, windows.SO_SNDBUF, bufferSize},
		option{windows.SOL_SOCKET, windows.SO_REUSEADDR, 1},
	)
	if err := windows.Bind(handle, mapped(at)); err != nil {
		_ = c.Close()
		return listenShared(ctx, at, options)
	}
	c.set(option{windows.SOL_SOCKET, windows.SO_REUSEADDR, 0})
	c.set(options...)
	return c, nil
}

func mapped(a netip.AddrPort) *windows.SockaddrInet6 {
	return &windows.SockaddrInet6{Addr: a.Addr().As16(), Port: int(a.Port())}
}

// A mappedConn is an IPv6 socket at an IPv4 address, which package net cannot make.
// Its calls block their thread.
type mappedConn struct {
	handle windows.Handle
	// inUse is held shared by each call, so that none uses a handle that has been closed.
	inUse  sync.RWMutex
	closed atomic.Bool
}

func (c *mappedConn) set(options ...option) {
	for _, o := range options {
		_ = windows.SetsockoptInt(c.handle, o.level, o.name, o.value)
	}
}

func (c *mappedConn) ReadFromUDPAddrPort(b []byte) (int, netip.AddrPort, error) {
	c.inUse.RLock()
	defer c.inUse.RUnlock()
	for !c.closed.Load() {
		n, from, err := windows.Recvfrom(c.handle, b, 0)
		peer, ok := from.(*windows.SockaddrInet6)
		// Windows reports here that some earlier datagram could not be delivered.
		undelivered := errors.Is(err, windows.WSAECONNRESET) || errors.Is(err, windows.WSAENETRESET)
		switch {
		case err == nil && ok:
			return n, netip.AddrPortFrom(netip.AddrFrom16(peer.Addr), uint16(peer.Port)), nil
		case err != nil && !undelivered && !c.closed.Load():
			return 0, netip.AddrPort{}, err
		}
	}
	return 0, netip.AddrPort{}, net.ErrClosed
}

func (c *mappedConn) WriteToUDPAddrPort(b []byte, to netip.AddrPort) (int, error) {
	c.inUse.RLock()
	defer c.inUse.RUnlock()
	if c.closed.Load() {
		return 0, net.ErrClosed
	}
	err := windows.Sendto(c.handle, b, 0, mapped(to))
	switch {
	case err == nil:
		return len(b), nil
	case c.closed.Load(): // Close has cancelled the call
		return 0, net.ErrClosed
	}
	return 0, err
}

// Close cancels again and again, since a call may begin just after it has cancelled.
func (c *mappedConn) Close() error {
	if c.closed.Swap(true) {
		return net.ErrClosed
	}
	for !c.inUse.TryLock() {
		_ = windows.CancelIoEx(c.handle, nil) // it fails if nothing is pending
		time.Sleep(time.Millisecond)
	}
	defer c.inUse.Unlock()
	return windows.Closesocket(c.handle)
}

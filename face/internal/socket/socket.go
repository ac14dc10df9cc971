// Package socket moves UDP datagrams in batches. On Linux many cross into the kernel in
// one system call, and those of one size as one buffer (GSO and GRO). Elsewhere they go
// one by one.
package socket

import (
	"context"
	"net"
	"net/netip"
)

// bufferSize is what a socket asks the system for, each way. It must hold a window of
// replies while the receiver is off the processor.
const bufferSize = 8 << 20

// A Peer is the far end of an exchange with a listening socket.
type Peer struct {
	Addr netip.AddrPort
	// local is the address that the peer wrote to, and so expects an answer
	// from. It is known only on a wildcard socket.
	local netip.Addr
	scope uint32 // the interface of a link-local Addr
}

// A Train is consecutive datagrams from one peer, all of the given Size but
// the last.
type Train struct {
	Bytes []byte
	Size  int
	From  Peer
}

// Dial returns a socket that is connected to addr. It sends nothing.
func Dial(addr netip.AddrPort) (*Socket, error) {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(addr))
	if err != nil {
		return nil, err
	}
	return newSocket(conn)
}

// Listen binds an address that no other socket has. Where the system can divide
// the peers among several sockets, it returns up to n; a peer then keeps to one.
func Listen(ctx context.Context, network, address string, n int) ([]*Socket, error) {
	conn, err := new(net.ListenConfig).ListenPacket(ctx, network, address)
	if err != nil {
		return nil, err
	}
	first, err := newSocket(conn.(*net.UDPConn))
	if err != nil {
		return nil, err
	}
	sockets := []*Socket{first}
	for len(sockets) < n {
		next, err := first.twin(ctx, network)
		if err != nil {
			break // fewer sockets are only slower
		}
		sockets = append(sockets, next)
	}
	return sockets, nil //nolint:nilerr // the first socket is enough
}

// Addr returns the address that the socket is bound to.
func (s *Socket) Addr() net.Addr { return s.conn.LocalAddr() }

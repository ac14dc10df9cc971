// Package udp moves datagrams in batches. On Linux many cross into the kernel in
// one system call, and those of one size as one buffer (GSO and GRO). Elsewhere
// they go one by one.
package udp

import (
	"context"
	"net"
	"net/netip"
)

const (
	// MaxPayload is the most that a datagram holds.
	MaxPayload = 65507
	// bufferSize is what a socket asks the system for, each way. It must hold
	// a window of replies while the receiver is off the processor.
	bufferSize = 8 << 20
)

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

// A Datagram is Head followed by Body, which need not be copied together.
type Datagram struct{ Head, Body []byte }

// Size returns the length of the datagram.
func (d *Datagram) Size() int { return len(d.Head) + len(d.Body) }

// Append appends a copy of the datagram to dst.
func (d *Datagram) Append(dst []byte) []byte { return append(append(dst, d.Head...), d.Body...) }

// AppendPieces appends the bytes of datagrams to dst, in as few slices as can
// be had without copying.
func AppendPieces(dst [][]byte, datagrams []Datagram) [][]byte {
	first := len(dst)
	add := func(b []byte) {
		if len(b) == 0 {
			return
		}
		if n := len(dst); n > first {
			if last := dst[n-1]; cap(last)-len(last) >= len(b) && &last[:len(last)+1][len(last)] == &b[0] {
				dst[n-1] = last[:len(last)+len(b)]
				return
			}
		}
		dst = append(dst, b)
	}
	for i := range datagrams {
		add(datagrams[i].Head)
		add(datagrams[i].Body)
	}
	return dst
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

// Close releases the socket, and ends a Read or Write in progress.
func (s *Socket) Close() error { return s.conn.Close() }

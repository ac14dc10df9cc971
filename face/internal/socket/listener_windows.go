package socket

import (
	"net"
	"net/netip"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sys/windows"
)

// maxPeers is how many peers a wildcardConn remembers. Each datagram renews its sender.
const maxPeers = 4096

// answeringInPlace returns a socket that answers each peer from the address that it wrote
// to, which quic-go does not see to on Windows.
func answeringInPlace(conn *net.UDPConn) net.PacketConn {
	if !isWildcard(conn) {
		return conn
	}
	locals, _ := lru.New[netip.AddrPort, netip.Addr](maxPeers)
	// quic-go sets these on the one socket that it knows of.
	const dontFragment = 14 // IP_DONTFRAGMENT and IPV6_DONTFRAG
	sockets := newWildcard(conn, option{windows.IPPROTO_IP, dontFragment, 1}, option{windows.IPPROTO_IPV6, dontFragment, 1})
	return &wildcardConn{conn, sockets, locals}
}

// A wildcardConn is a wildcard as a [net.PacketConn].
type wildcardConn struct {
	net.PacketConn
	sockets *wildcard
	locals  *lru.Cache[netip.AddrPort, netip.Addr]
}

func (c *wildcardConn) ReadFrom(b []byte) (int, net.Addr, error) {
	t, err := c.sockets.read()
	if err != nil {
		return 0, nil, err
	}
	c.locals.Add(t.From.Addr, t.From.local)
	return copy(b, t.Bytes), net.UDPAddrFromAddrPort(t.From.Addr), nil
}

func (c *wildcardConn) WriteTo(b []byte, addr net.Addr) (int, error) {
	to := Peer{Addr: addr.(*net.UDPAddr).AddrPort()}
	to.local, _ = c.locals.Get(to.Addr)
	if err := c.sockets.write(b, to); err != nil {
		return 0, err
	}
	return len(b), nil
}

func (c *wildcardConn) Close() error { return c.sockets.close() }

package socket

import (
	"net"

	"golang.org/x/net/ipv4"
)

// A Conn is a socket for quic-go, which reads it by ReadBatch where the system has
// that. There, no other way of reading it is sound.
type Conn struct {
	*net.UDPConn
	batchReader
	// single reads and writes one datagram at a time.
	single net.PacketConn
}

type batchReader interface {
	ReadBatch(messages []ipv4.Message, flags int) (int, error)
}

// NewConn wraps a client's socket.
func NewConn(conn *net.UDPConn) *Conn { return &Conn{conn, newBatchReader(conn), conn} }

// NewServerConn wraps a server's socket.
func NewServerConn(conn *net.UDPConn) *Conn {
	return &Conn{conn, newBatchReader(conn), answeringInPlace(conn)}
}

// ReadFrom implements [net.PacketConn].
func (c *Conn) ReadFrom(b []byte) (int, net.Addr, error) { return c.single.ReadFrom(b) }

// WriteTo implements [net.PacketConn].
func (c *Conn) WriteTo(b []byte, to net.Addr) (int, error) { return c.single.WriteTo(b, to) }

// Close implements [net.PacketConn].
func (c *Conn) Close() error { return c.single.Close() }

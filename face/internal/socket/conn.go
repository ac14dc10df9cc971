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
}

type batchReader interface {
	ReadBatch(messages []ipv4.Message, flags int) (int, error)
}

// NewConn wraps a socket.
func NewConn(conn *net.UDPConn) *Conn { return &Conn{conn, newBatchReader(conn)} }

package webtransport

import (
	"net"

	"golang.org/x/net/ipv4"

	"github.com/flic-icn/flic/face/internal/socket"
)

// A tap is a socket that tells of what quic-go reads from it.
type tap struct {
	*socket.Conn
	before func()
	after  func(packet []byte, from net.Addr)
}

// ReadBatch is how quic-go reads on most systems.
func (t *tap) ReadBatch(messages []ipv4.Message, flags int) (int, error) {
	t.before()
	n, err := t.Conn.ReadBatch(messages, flags)
	for i := range n {
		t.after(messages[i].Buffers[0][:messages[i].N], messages[i].Addr)
	}
	return n, err
}

// ReadFrom is how it reads on the others.
func (t *tap) ReadFrom(b []byte) (int, net.Addr, error) {
	t.before()
	n, from, err := t.Conn.ReadFrom(b)
	if err == nil {
		t.after(b[:n], from)
	}
	return n, from, err
}

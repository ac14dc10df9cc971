//go:build !linux

package face

import (
	"errors"
	"net"
)

// A socket moves one datagram in each system call.
type socket struct {
	conn    *net.UDPConn
	in, out []byte
	trains  [1]train
}

func newSocket(conn *net.UDPConn) (*socket, error) {
	// Some systems refuse a size over their limit, where Linux gives the limit.
	for size := socketBuffer; size >= 64<<10; size /= 2 {
		if conn.SetReadBuffer(size) == nil && conn.SetWriteBuffer(size) == nil {
			break
		}
	}
	return &socket{conn: conn, in: make([]byte, 1<<16)}, nil
}

// read waits for datagrams, which stay valid until the next call.
func (s *socket) read() ([]train, error) {
	n, from, err := s.conn.ReadFromUDPAddrPort(s.in)
	if err != nil {
		return nil, err
	}
	s.trains[0] = train{s.in[:n], n, peer{addr: from}}
	return s.trains[:], nil
}

// write sends each frame as a datagram, to the zero peer on a connected socket.
// It returns how many were not sent, and an error if more would fare no better.
func (s *socket) write(e *encoder, to peer) (unsent int, err error) {
	for i := range e.frames {
		s.out = e.appendFrame(s.out[:0], &e.frames[i])
		if to.addr.IsValid() {
			_, err = s.conn.WriteToUDPAddrPort(s.out, to.addr)
		} else {
			_, err = s.conn.Write(s.out)
		}
		if errors.Is(err, net.ErrClosed) {
			return unsent + len(e.frames) - i, err
		} else if err != nil {
			unsent++
		}
	}
	return unsent, nil
}

// poll is read if told to wait. It cannot tell what is ready otherwise.
func (s *socket) poll(wait bool) (trains []train, more bool, err error) {
	if wait {
		trains, err = s.read()
	}
	return trains, false, err
}

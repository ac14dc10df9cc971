//go:build !linux

package socket

import (
	"context"
	"errors"
	"net"

	"github.com/flic-icn/flic/face/internal/frame"
)

const maxDatagram = 1 << 16

// A Socket moves one datagram in each system call.
type Socket struct {
	conn *net.UDPConn
	// wildcard, if conn is one, does all its reading and writing.
	wildcard *wildcard
	in, out  []byte
	trains   [1]Train
	buffer   int
}

func newSocket(conn *net.UDPConn) (*Socket, error) {
	s := &Socket{conn: conn, buffer: growBuffers(conn)}
	if isWildcard(conn) {
		s.wildcard = newWildcard(conn)
	} else {
		s.in = make([]byte, maxDatagram)
	}
	return s, nil
}

// growBuffers returns the size that the socket's buffers have got.
func growBuffers(conn *net.UDPConn) int {
	// Some systems refuse a size over their limit, where Linux gives the limit.
	size := bufferSize
	for ; size > 64<<10; size /= 2 {
		if conn.SetReadBuffer(size) == nil && conn.SetWriteBuffer(size) == nil {
			break
		}
	}
	return size
}

// Close releases the socket, and ends a Read or Write in progress.
func (s *Socket) Close() error {
	if s.wildcard != nil {
		return s.wildcard.close()
	}
	return s.conn.Close()
}

func (s *Socket) twin(context.Context, string) (*Socket, error) { return nil, errors.ErrUnsupported }

// Buffer returns about how many bytes of datagrams can wait for Read.
func (s *Socket) Buffer() int { return s.buffer / 4 * 3 }

// RoutePayload returns 0, as the size that the route carries is not known.
func (s *Socket) RoutePayload() int { return 0 }

// Read returns a datagram, which stays valid until the next call. It cannot tell
// what is ready, so unless told to wait it returns none.
func (s *Socket) Read(wait bool) (_ []Train, more bool, _ error) {
	if !wait {
		return nil, false, nil
	}
	t, err := s.read()
	if err != nil {
		return nil, false, err
	}
	s.trains[0] = t
	return s.trains[:], false, nil
}

func (s *Socket) read() (Train, error) {
	if s.wildcard != nil {
		return s.wildcard.read()
	}
	n, from, err := s.conn.ReadFromUDPAddrPort(s.in)
	if err != nil {
		return Train{}, err
	}
	return Train{s.in[:n], n, Peer{Addr: from}}, nil
}

// Write sends the datagrams, to the zero Peer on a connected socket.
// It returns how many were not sent, and an error if more would fare no better.
func (s *Socket) Write(datagrams []frame.Frame, to Peer) (unsent int, err error) {
	for i := range datagrams {
		s.out = datagrams[i].Append(s.out[:0])
		switch {
		case s.wildcard != nil:
			err = s.wildcard.write(s.out, to)
		case to.Addr.IsValid():
			_, err = s.conn.WriteToUDPAddrPort(s.out, to.Addr)
		default:
			_, err = s.conn.Write(s.out)
		}
		if errors.Is(err, net.ErrClosed) {
			return unsent + len(datagrams) - i, err
		} else if err != nil {
			unsent++
		}
	}
	return unsent, nil
}

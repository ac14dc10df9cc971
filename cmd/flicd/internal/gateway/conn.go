package gateway

import (
	"errors"
	"net"
	"os"
	"time"
)

// stallTimeout is how long a client may take nothing at all of a response.
const stallTimeout = time.Minute

// A timeoutListener accepts connections whose writes fail only after stallTimeout
// without progress.
type timeoutListener struct{ net.Listener }

func (l timeoutListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return timeoutConn{conn}, nil
}

type timeoutConn struct{ net.Conn }

// Write tries again after each short deadline. A kernel wakes a writer only when a
// large part of its buffer is free, which takes a slow client minutes, but it accepts
// a new write as soon as there is any room.
func (c timeoutConn) Write(p []byte) (sent int, _ error) {
	for progress := time.Now(); ; {
		if err := c.SetWriteDeadline(time.Now().Add(stallTimeout / 8)); err != nil {
			return sent, err
		}
		n, err := c.Conn.Write(p[sent:])
		sent += n
		if n > 0 {
			progress = time.Now()
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) || time.Since(progress) >= stallTimeout {
			return sent, err
		}
	}
}

package face

import (
	"io"
	"net"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/flic-icn/flic/face/internal/quick"
	"github.com/flic-icn/flic/face/internal/unpolled"
)

// maxPieces is the most that one sendmsg takes.
const maxPieces = 1024

// pauseTime is too short for a forwarder to fill a socket's buffer.
const pauseTime = 200 * time.Microsecond

// A streamSocket reads and writes a TCP or Unix socket through package quick, and can
// do so without waiting. One goroutine may read while another writes.
type streamSocket struct {
	raw      syscall.RawConn
	unpolled *unpolled.Conn // or nil
	in, out  quick.Call
	message  unix.Msghdr
	iovecs   []unix.Iovec
}

// newStreamSocket returns nil if s is no socket.
func newStreamSocket(s byteStream) *streamSocket {
	conn, ok := s.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil
	}
	socket := &streamSocket{raw: raw}
	socket.unpolled, _ = s.(*unpolled.Conn)
	socket.in.Init(unix.SYS_RECVFROM)
	socket.out.Init(unix.SYS_SENDMSG)
	return socket
}

// read is the Read of an io.Reader. Unless it may wait, it returns 0 and nil
// when nothing is ready.
func (s *streamSocket) read(b []byte, wait bool) (int, error) {
	if wait && s.unpolled != nil {
		return s.unpolled.Read(b) // one system call in place of three
	}
	c := &s.in
	c.Pointer, c.A, c.B, c.Wait = unsafe.Pointer(unsafe.SliceData(b)), uintptr(len(b)), unix.MSG_DONTWAIT, wait
	switch err := s.raw.Read(c.Try); {
	case err != nil, c.Errno == unix.EAGAIN:
		return 0, err
	case c.Errno != 0:
		return 0, os.NewSyscallError("read", c.Errno)
	case c.N == 0:
		return 0, io.EOF
	}
	return c.N, nil
}

// pause lets the peer send for a moment without having to wake anyone. It does nothing
// if the runtime's poller watches the socket, as that is woken all the same.
func (s *streamSocket) pause() {
	if s.unpolled != nil {
		span := unix.NsecToTimespec(pauseTime.Nanoseconds())
		_ = unix.Nanosleep(&span, nil) // the runtime's timers take a millisecond or more
	}
}

// write sends pieces, none of which is empty, and removes what it has sent. Unless it
// may wait, it can leave some.
func (s *streamSocket) write(pieces *net.Buffers, wait bool) error {
	c := &s.out
	c.Pointer, c.A, c.B, c.Wait = unsafe.Pointer(&s.message), unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL, 0, wait
	for len(*pieces) > 0 {
		s.iovecs = s.iovecs[:0]
		for i, piece := range (*pieces)[:min(len(*pieces), maxPieces)] {
			s.iovecs = append(s.iovecs, unix.Iovec{Base: &piece[0]})
			s.iovecs[i].SetLen(len(piece))
		}
		s.message.Iov = &s.iovecs[0]
		s.message.SetIovlen(len(s.iovecs))
		err := s.raw.Write(c.Try)
		clear(s.iovecs) // or they would keep the caller's packets
		switch {
		case err != nil, c.Errno == unix.EAGAIN:
			return err
		case c.Errno != 0:
			return os.NewSyscallError("write", c.Errno)
		}
		consume(pieces, c.N)
	}
	return nil
}

// consume removes the first n bytes of pieces.
func consume(pieces *net.Buffers, n int) {
	for n > 0 && n >= len((*pieces)[0]) {
		n, *pieces = n-len((*pieces)[0]), (*pieces)[1:]
	}
	if n > 0 {
		(*pieces)[0] = (*pieces)[0][n:]
	}
}

package face

import (
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A promptSocket reads and writes a stream socket without waiting. One goroutine
// may read while another writes.
type promptSocket struct{ in, out promptCall }

// newPromptSocket returns nil if s is no socket.
func newPromptSocket(s byteStream) *promptSocket {
	socket, ok := s.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return nil
	}
	p := new(promptSocket)
	p.in.init(raw, unix.SYS_RECVFROM)
	p.out.init(raw, unix.SYS_SENDTO)
	return p
}

// read reads what is there. The end of the stream reads as nothing.
func (p *promptSocket) read(b []byte) (int, error) { return p.in.do(b) }

// write returns how much of b there was room for, which after an error is none.
func (p *promptSocket) write(b []byte) int {
	n, _ := p.out.do(b)
	return n
}

// A promptCall is a system call in the form that a syscall.RawConn takes, made
// once so that it does not allocate.
type promptCall struct {
	raw   syscall.RawConn
	call  func(fd uintptr)
	buf   []byte
	n     uintptr
	errno syscall.Errno
}

func (c *promptCall) init(raw syscall.RawConn, trap uintptr) {
	const flags = unix.MSG_DONTWAIT | unix.MSG_NOSIGNAL
	c.raw, c.call = raw, func(fd uintptr) {
		// It cannot block, so the runtime need not watch it.
		c.n, _, c.errno = unix.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(unsafe.SliceData(c.buf))), uintptr(len(c.buf)), flags, 0, 0)
	}
}

func (c *promptCall) do(b []byte) (int, error) {
	c.buf = b
	switch err := c.raw.Control(c.call); {
	case err != nil, c.errno == unix.EAGAIN, c.errno == unix.EINTR:
		return 0, err
	case c.errno != 0:
		return 0, os.NewSyscallError("read", c.errno)
	}
	return int(c.n), nil
}

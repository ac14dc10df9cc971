package quick

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A Call is a system call in the form that a syscall.RawConn takes, made once so that
// it does not allocate. Set its arguments, and give Try to the RawConn.
type Call struct {
	// Pointer, A and B are the arguments that follow the socket.
	Pointer unsafe.Pointer
	A, B    uintptr
	// Wait has the RawConn wait for the socket to be ready, in place of ending with EAGAIN.
	Wait bool
	Try  func(fd uintptr) (done bool)

	// N and Errno are the result.
	N     int
	Errno syscall.Errno

	caller Caller
}

// Init sets Try. The Call must not be copied afterwards.
func (c *Call) Init(trap uintptr) {
	c.Try = func(fd uintptr) bool {
		c.N, c.Errno = c.caller.Call(trap, fd, c.Pointer, c.A, c.B)
		return !c.Wait || c.Errno != unix.EAGAIN
	}
}

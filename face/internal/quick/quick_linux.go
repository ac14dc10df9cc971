package quick

import (
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// tellEvery is how often the runtime is told of a call all the same. Only its monitor
// preempts a goroutine, so otherwise a flood might never let the others run.
const tellEvery = 64

// A Caller makes such calls. It is for one goroutine at a time.
type Caller struct{ calls uint }

// Call makes the system call trap, whose arguments are a socket, a pointer and two
// numbers, and repeats it if it is interrupted. The result is 0 with any error.
func (c *Caller) Call(trap, fd uintptr, p unsafe.Pointer, a, b uintptr) (int, syscall.Errno) {
	for {
		var n uintptr
		var errno syscall.Errno
		if c.calls++; c.calls%tellEvery == 0 {
			n, _, errno = unix.Syscall6(trap, fd, uintptr(p), a, b, 0, 0)
		} else {
			n, _, errno = unix.RawSyscall6(trap, fd, uintptr(p), a, b, 0, 0)
		}
		if errno == 0 {
			return int(n), 0
		} else if errno != unix.EINTR {
			return 0, errno
		}
	}
}

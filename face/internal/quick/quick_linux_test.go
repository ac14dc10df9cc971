package quick

import (
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

func socketPair(t *testing.T) (near, far int) {
	t.Helper()
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = unix.Close(fds[0]), unix.Close(fds[1]) })
	return fds[0], fds[1]
}

// transfer calls sendto or recvfrom. The sockets block, so it returns at once
// only if the flags reach the kernel.
func transfer(c *Caller, trap uintptr, fd int, b []byte) (int, syscall.Errno) {
	return c.Call(trap, uintptr(fd), unsafe.Pointer(&b[0]), uintptr(len(b)), unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL)
}

// Each Caller makes enough calls that the runtime is told of some.
func TestCall(t *testing.T) {
	near, far := socketPair(t)
	var sender, receiver, idler Caller
	buf := make([]byte, 16)
	for i := range 2 * tellEvery {
		message := []byte{byte(i), 1, 2}
		if n, errno := transfer(&sender, unix.SYS_SENDTO, near, message); n != len(message) || errno != 0 {
			t.Fatalf("call %d: sending gave %d and %v", i, n, errno)
		}
		if n, errno := transfer(&receiver, unix.SYS_RECVFROM, far, buf); errno != 0 || string(buf[:n]) != string(message) {
			t.Fatalf("call %d: received %x and %v, want %x", i, buf[:n], errno, message)
		}
		if n, errno := transfer(&idler, unix.SYS_RECVFROM, far, buf); n != 0 || errno != unix.EAGAIN {
			t.Fatalf("call %d: an empty socket gave %d and %v", i, n, errno)
		}
	}
}

func TestCallAfterThePeerHasGone(t *testing.T) {
	near, far := socketPair(t)
	if err := unix.Shutdown(far, unix.SHUT_RDWR); err != nil {
		t.Fatal(err)
	}
	var c Caller
	buf := make([]byte, 1)
	if n, errno := transfer(&c, unix.SYS_RECVFROM, near, buf); n != 0 || errno != 0 {
		t.Errorf("receiving gave %d and %v", n, errno)
	}
	if n, errno := transfer(&c, unix.SYS_SENDTO, near, buf); n != 0 || errno != unix.EPIPE {
		t.Errorf("sending gave %d and %v", n, errno)
	}
}

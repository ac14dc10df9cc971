package main

import (
	"encoding/binary"
	"os"
	"os/exec"
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

// withDefaultBuffers returns a way to start programs that cannot enlarge their
// sockets' buffers. The limit on those is the whole machine's, and is left alone:
// the programs inherit a filter from the thread that starts them.
func (l *lab) withDefaultBuffers() func(*exec.Cmd) error {
	commands, started := make(chan *exec.Cmd), make(chan error)
	l.later(func() { close(commands) })
	go func() {
		runtime.LockOSThread() // for good, so that the filter ends with the goroutine
		err := refuseBufferSizes()
		for c := range commands {
			if err != nil {
				started <- err
			} else {
				started <- c.Start()
			}
		}
	}()
	return func(c *exec.Cmd) error {
		commands <- c
		return <-started
	}
}

// refuseBufferSizes makes setsockopt fail on this thread for the sizes of buffers.
func refuseBufferSizes() error {
	// The offsets in struct seccomp_data of the call's number, and of the lower half
	// of its second and third arguments.
	low := 4 * uint32(binary.NativeEndian.Uint16([]byte{0, 1})&1)
	number, level, option := uint32(0), 24+low, 32+low
	const load, ifEqual, verdict = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, unix.BPF_RET | unix.BPF_K
	filter := []unix.SockFilter{
		{Code: load, K: number},
		{Code: ifEqual, K: unix.SYS_SETSOCKOPT, Jf: 8},
		{Code: load, K: level},
		{Code: ifEqual, K: unix.SOL_SOCKET, Jf: 6},
		{Code: load, K: option},
		{Code: ifEqual, K: unix.SO_RCVBUF, Jt: 3},
		{Code: ifEqual, K: unix.SO_SNDBUF, Jt: 2},
		{Code: ifEqual, K: unix.SO_RCVBUFFORCE, Jt: 1},
		{Code: ifEqual, K: unix.SO_SNDBUFFORCE, Jf: 1},
		{Code: verdict, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EPERM)},
		{Code: verdict, K: unix.SECCOMP_RET_ALLOW},
	}
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return os.NewSyscallError("prctl", err)
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, 0, uintptr(unsafe.Pointer(&program))); errno != 0 {
		return os.NewSyscallError("seccomp", errno)
	}
	return nil
}

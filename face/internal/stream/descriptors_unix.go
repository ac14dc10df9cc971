//go:build unix

package stream

import (
	"math"
	"net"
	"syscall"
)

// spareDescriptors returns at most how many more descriptors the process may
// open. Conn is new, and so has the lowest that was free.
func spareDescriptors(conn net.Conn) int64 {
	spare := int64(math.MaxInt64)
	var limit syscall.Rlimit
	raw, err := conn.(syscall.Conn).SyscallConn()
	if err == nil && syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit) == nil {
		_ = raw.Control(func(fd uintptr) { spare = int64(min(limit.Cur, math.MaxInt32)) - int64(fd) - 1 })
	}
	return spare
}

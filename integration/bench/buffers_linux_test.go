package main

import (
	"errors"
	"net"
	"runtime"
	"syscall"
	"testing"
)

func TestBufferSizesAreRefused(t *testing.T) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()     //nolint:errcheck // never used
	runtime.LockOSThread() // the thread ends with the test
	if err := refuseBufferSizes(); err != nil {
		t.Skip(err)
	}
	for _, err := range []error{conn.SetReadBuffer(mib), conn.SetWriteBuffer(mib)} {
		if !errors.Is(err, syscall.EPERM) {
			t.Errorf("enlarging a buffer: got %v", err)
		}
	}
	if err := syscall.SetsockoptInt(-1, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1); !errors.Is(err, syscall.EBADF) {
		t.Errorf("another option does not reach the kernel: %v", err)
	}
}

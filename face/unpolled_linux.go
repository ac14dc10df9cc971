package face

import (
	"errors"
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// unpolled takes a Unix connection out of the runtime's poller, which would wake
// for each packet that a forwarder reads or writes even while nobody waits for
// it. The result has no deadlines. If that cannot be done, it returns conn.
func unpolled(conn net.Conn) byteStream {
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		return conn
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return conn
	}
	var fd int
	if raw.Control(func(old uintptr) { fd, err = unix.FcntlInt(old, unix.F_DUPFD_CLOEXEC, 0) }) != nil || err != nil {
		return conn
	}
	if unix.SetNonblock(fd, false) != nil {
		_ = unix.Close(fd)
		return conn
	}
	_ = conn.Close() // the copy keeps the connection
	return blockingSocket{os.NewFile(uintptr(fd), socket.RemoteAddr().String())}
}

type blockingSocket struct{ *os.File }

// Close ends the calls in progress, which closing alone would not.
func (s blockingSocket) Close() error {
	raw, err := s.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) { _ = unix.Shutdown(int(fd), unix.SHUT_RDWR) })
	}
	return errors.Join(err, s.File.Close())
}

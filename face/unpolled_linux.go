package face

import (
	"errors"
	"net"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// unpolledSockets holds a value for each. They are few, as each keeps threads waiting.
var unpolledSockets = make(chan struct{}, 16)

// unpolled takes a connection out of the runtime's poller, which would wake for
// each packet that the peer reads or writes even while nobody waits for it. The
// result has no deadlines. If that cannot be done, it returns conn.
func unpolled(conn net.Conn) byteStream {
	select {
	case unpolledSockets <- struct{}{}:
	default:
		return conn
	}
	fd, err := blockingCopy(conn)
	if err != nil {
		<-unpolledSockets
		return conn
	}
	_ = conn.Close() // the copy keeps the connection
	return blockingSocket{os.NewFile(uintptr(fd), conn.RemoteAddr().String())}
}

// blockingCopy returns another descriptor for conn, and makes both block.
func blockingCopy(conn net.Conn) (fd int, err error) {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return 0, errors.ErrUnsupported
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return 0, err
	}
	if failure := raw.Control(func(old uintptr) { fd, err = unix.FcntlInt(old, unix.F_DUPFD_CLOEXEC, 0) }); failure != nil || err != nil {
		return 0, errors.Join(failure, err)
	}
	if err := unix.SetNonblock(fd, false); err != nil {
		return 0, errors.Join(err, unix.Close(fd))
	}
	return fd, nil
}

type blockingSocket struct{ *os.File }

// Close ends the calls in progress, which closing alone would not.
func (s blockingSocket) Close() error {
	raw, err := s.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) { _ = unix.Shutdown(int(fd), unix.SHUT_RDWR) })
	}
	if err == nil { // so it was open
		<-unpolledSockets
	}
	return errors.Join(err, s.File.Close())
}

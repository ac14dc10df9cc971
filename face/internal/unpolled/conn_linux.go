package unpolled

import (
	"errors"
	"net"
	"os"
	"sync/atomic"
	"syscall"

	"golang.org/x/sys/unix"
)

// taken holds a value for each open Conn. They are few, as each keeps threads waiting.
var taken = make(chan struct{}, 16)

// A Conn is a connected socket that the poller does not watch. It has no deadlines.
// Its descriptor blocks, so calls through SyscallConn need MSG_DONTWAIT.
type Conn struct {
	*os.File
	raw           syscall.RawConn // of File
	local, remote net.Addr
	closed        atomic.Bool
}

// Take returns a [Conn] in place of conn, which must be connected and not in use. If
// that cannot be done, it returns conn.
func Take(conn net.Conn) net.Conn {
	select {
	case taken <- struct{}{}:
	default:
		return conn
	}
	fd, err := blockingCopy(conn)
	if err != nil {
		<-taken
		return conn
	}
	c := &Conn{File: os.NewFile(uintptr(fd), conn.RemoteAddr().String()), local: conn.LocalAddr(), remote: conn.RemoteAddr()}
	c.raw, _ = c.File.SyscallConn() // fails only for a nil file
	_ = conn.Close()                // the copy keeps the connection
	return c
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

// LocalAddr implements [net.Conn].
func (c *Conn) LocalAddr() net.Addr { return c.local }

// RemoteAddr implements [net.Conn].
func (c *Conn) RemoteAddr() net.Addr { return c.remote }

// Close ends the calls in progress, which closing the file alone would not.
func (c *Conn) Close() error {
	if c.closed.Swap(true) {
		return net.ErrClosed
	}
	<-taken
	err := c.raw.Control(func(fd uintptr) { _ = unix.Shutdown(int(fd), unix.SHUT_RDWR) })
	return errors.Join(err, c.File.Close())
}

// SyscallConn implements [syscall.Conn]. The result waits on the caller's thread, and
// one goroutine may read with it while another writes.
func (c *Conn) SyscallConn() (syscall.RawConn, error) {
	return rawConn{c.raw, c.newWaiter(unix.POLLIN), c.newWaiter(unix.POLLOUT)}, nil
}

type rawConn struct {
	syscall.RawConn
	reader, writer *waiter
}

func (r rawConn) Read(try func(fd uintptr) (done bool)) error  { return r.reader.repeat(try) }
func (r rawConn) Write(try func(fd uintptr) (done bool)) error { return r.writer.repeat(try) }

// A waiter makes calls in one direction, without allocating.
type waiter struct {
	conn  *Conn
	event [1]unix.PollFd
	try   func(fd uintptr) (done bool)
	// once calls try, and unless that is done waits for the event.
	once func(fd uintptr)
	done bool
	err  error
}

func (c *Conn) newWaiter(event int16) *waiter {
	w := &waiter{conn: c, event: [1]unix.PollFd{{Events: event}}}
	w.once = func(fd uintptr) {
		if w.done, w.err = w.try(fd), nil; !w.done {
			w.event[0].Fd = int32(fd)
			_, w.err = unix.Poll(w.event[:], -1)
		}
	}
	return w
}

// repeat calls try until it is done.
func (w *waiter) repeat(try func(fd uintptr) (done bool)) error {
	for w.try, w.done = try, false; !w.done; {
		if w.conn.raw.Control(w.once) != nil || w.conn.closed.Load() {
			return net.ErrClosed
		}
		if w.err != nil && !errors.Is(w.err, unix.EINTR) {
			return os.NewSyscallError("poll", w.err)
		}
	}
	return nil
}

package unpolled

import (
	"errors"
	"net"
	"testing"

	"golang.org/x/sys/unix"
)

// dial returns a socket that Take has been given, and the UDP socket that is its peer.
func dial(t *testing.T) (near net.Conn, far net.PacketConn) {
	t.Helper()
	far, err := new(net.ListenConfig).ListenPacket(t.Context(), "udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = far.Close() })
	if near, err = new(net.Dialer).DialContext(t.Context(), "udp", far.LocalAddr().String()); err != nil {
		t.Fatal(err)
	}
	near = Take(near)
	t.Cleanup(func() { _ = near.Close() })
	return near, far
}

// receive waits for a datagram. It calls empty once it has found that none is ready.
func receive(conn net.Conn, empty func()) (message string, err error) {
	raw, err := conn.(*Conn).SyscallConn()
	if err != nil {
		return "", err
	}
	buf := make([]byte, 16)
	var failure error
	err = raw.Read(func(fd uintptr) bool {
		var n int
		if n, _, failure = unix.Recvfrom(int(fd), buf, unix.MSG_DONTWAIT); errors.Is(failure, unix.EAGAIN) {
			go empty()
			empty = func() {}
			return false
		}
		message = string(buf[:max(n, 0)])
		return true
	})
	if err != nil {
		return "", err
	}
	return message, failure
}

// A program may dial thousands of faces, and must not get a thread for each.
func TestFewSocketsAreTaken(t *testing.T) {
	for range 2 { // closing makes room for others
		var conns []*Conn
		for range 2 * cap(taken) {
			near, _ := dial(t)
			if c, ok := near.(*Conn); ok {
				conns = append(conns, c)
			}
		}
		if len(conns) != cap(taken) {
			t.Errorf("%d sockets were taken, want %d", len(conns), cap(taken))
		}
		for _, c := range conns {
			if err := c.Close(); err != nil {
				t.Error(err)
			}
		}
	}
}

func TestReadWaitsForThePeer(t *testing.T) {
	near, far := dial(t)
	got, err := receive(near, func() { _, _ = far.WriteTo([]byte("hello"), near.LocalAddr()) })
	if got != "hello" || err != nil {
		t.Errorf("received %q and %v", got, err)
	}
}

func TestReadHearsThatThePeerHasGone(t *testing.T) {
	near, far := dial(t)
	_, err := receive(near, func() {
		_ = far.Close()
		_, _ = near.Write([]byte("anyone?"))
	})
	if !errors.Is(err, unix.ECONNREFUSED) {
		t.Errorf("got %v", err)
	}
}

func TestCloseEndsARead(t *testing.T) {
	near, _ := dial(t)
	for _, when := range []string{"during", "after"} {
		if _, err := receive(near, func() { _ = near.Close() }); !errors.Is(err, net.ErrClosed) {
			t.Errorf("%s Close, got %v", when, err)
		}
	}
}

package socket

import (
	"net"
	"os"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/flic-icn/flic/face/internal/frame"
)

const (
	maxSlots    = 16        // trains in one recvmmsg
	readSize    = 256 << 10 // about the most that it should bring, so as to fit the cache
	slotSize    = 1 << 16   // the most that GRO joins
	maxSegments = 64        // the most that GSO splits, on any kernel
	maxMessages = 1024      // the most that sendmmsg takes
)

// An mmsghdr is an element of the array that recvmmsg and sendmmsg take.
type mmsghdr struct {
	unix.Msghdr
	n uint32
}

// A Socket moves many datagrams in each system call, and has the kernel carry
// those of one size as a single buffer (GSO and GRO). One goroutine may read
// while another writes.
type Socket struct {
	conn *net.UDPConn
	raw  syscall.RawConn

	// These are made once, so that giving them to raw does not allocate.
	tryRead, tryWrite func(fd uintptr) (done bool)

	in      mmsgCall
	wait    bool // for something to read
	offered int  // how many slots a read may fill
	slots   []*slot
	trains  []Train

	out      mmsgCall
	gso      bool
	name     sockaddr
	pieces   [][]byte
	iovecs   []unix.Iovec
	control  []byte
	contents []content // of each of out.msgs
}

// A slot is where the kernel puts one train.
type slot struct {
	buf     []byte
	iovec   unix.Iovec
	name    sockaddr
	control [96]byte
}

// spareSlots serves all sockets, so that one that waits holds no memory, and one
// that reads gets memory that is in the cache.
var spareSlots = sync.Pool{New: func() any {
	s := &slot{buf: make([]byte, slotSize)}
	s.iovec = iovec(s.buf)
	return s
}}

// A content says how many datagrams go in one message, and where its pieces and control
// messages end among those of all the messages.
type content struct{ datagrams, piecesEnd, controlEnd int }

// An mmsgCall is the argument and the result of recvmmsg or sendmmsg.
type mmsgCall struct {
	msgs  []mmsghdr
	moved int // how many of them, unless errno is set
	errno syscall.Errno
}

// try makes the call, and reports whether the socket was ready for it.
func (c *mmsgCall) try(trap, fd uintptr) (ready bool) {
	for {
		n, _, errno := unix.Syscall6(trap, fd, uintptr(unsafe.Pointer(&c.msgs[0])), uintptr(len(c.msgs)), 0, 0, 0)
		if errno != unix.EINTR {
			c.moved, c.errno = int(n), errno
			return errno != unix.EAGAIN
		}
	}
}

func newSocket(conn *net.UDPConn) (*Socket, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	s := &Socket{conn: conn, raw: raw}
	s.tryWrite = func(fd uintptr) bool { return s.out.try(unix.SYS_SENDMMSG, fd) }
	s.tryRead = func(fd uintptr) bool {
		s.offer(s.offered)
		if s.in.try(unix.SYS_RECVMMSG, fd) {
			return true
		}
		s.offer(0) // a socket that waits holds no slots
		return !s.wait
	}
	s.configure()
	return s, nil
}

// Close releases the socket, and ends a Read or Write in progress.
func (s *Socket) Close() error { return s.conn.Close() }

func iovec(b []byte) unix.Iovec {
	v := unix.Iovec{Base: &b[0]}
	v.SetLen(len(b))
	return v
}

// Read returns the datagrams that are ready, which stay valid until the next
// call, and reports whether more may be. If told to wait it returns at least one.
func (s *Socket) Read(wait bool) (_ []Train, more bool, _ error) {
	// Most sockets are never so busy as to need every slot.
	if len(s.trains) == s.offered {
		s.offered = min(maxSlots, max(1, 2*s.offered))
	}
	for _, t := range s.trains {
		s.offered = min(s.offered, readSize/max(len(t.Bytes), 1))
	}
	clear(s.trains) // or they would keep slots that have been given back
	s.trains, s.wait = s.trains[:0], wait
	for {
		if err := s.raw.Read(s.tryRead); err != nil {
			return nil, false, err
		}
		if s.in.errno == 0 {
			break
		}
		if s.in.errno == unix.EAGAIN {
			return nil, false, nil
		}
		// EMSGSIZE is the path's word that something sent earlier was too big.
		if s.in.errno != unix.EMSGSIZE {
			return nil, false, os.NewSyscallError("receive", s.in.errno)
		}
	}
	for i := range s.in.moved {
		m, slot := &s.in.msgs[i], s.slots[i]
		t := Train{Bytes: slot.buf[:m.n], Size: int(m.n), From: slot.name.peer()}
		parseControl(slot.control[:m.Controllen], &t)
		s.trains = append(s.trains, t)
	}
	return s.trains, len(s.trains) == s.offered, nil
}

// offer readies n slots for the next recvmmsg.
func (s *Socket) offer(n int) {
	for len(s.slots) < n {
		s.slots = append(s.slots, spareSlots.Get().(*slot))
	}
	for _, slot := range s.slots[n:] {
		spareSlots.Put(slot)
	}
	clear(s.slots[n:])
	clear(s.in.msgs)
	s.slots, s.in.msgs = s.slots[:n], s.in.msgs[:0]
	for _, slot := range s.slots {
		var m mmsghdr
		m.Name, m.Namelen, m.Iov, m.Control = &slot.name[0], uint32(len(slot.name)), &slot.iovec, &slot.control[0]
		m.SetIovlen(1)
		m.SetControllen(len(slot.control))
		s.in.msgs = append(s.in.msgs, m)
	}
}

// Write sends the datagrams, to the zero Peer on a connected socket.
// It returns how many were not sent, and an error if more would fare no better.
func (s *Socket) Write(datagrams []frame.Frame, to Peer) (unsent int, err error) {
	gso := s.gso
	for len(datagrams) > 0 {
		s.prepare(datagrams, to, gso)
		err := s.raw.Write(s.tryWrite)
		clear(s.pieces)
		clear(s.iovecs)
		errno := s.out.errno
		switch {
		case err != nil:
			return unsent + len(datagrams), err
		case errno == 0:
			for _, c := range s.contents[:s.out.moved] {
				datagrams = datagrams[c.datagrams:]
			}
		case s.contents[0].datagrams > 1 && (errno == unix.EIO || errno == unix.EINVAL || errno == unix.EMSGSIZE):
			// The route's device cannot do GSO, or its MTU is too small. That
			// says nothing of the routes to a listener's other peers.
			gso = false
			s.gso = to.Addr.IsValid()
		case errno == unix.EMSGSIZE || errno == unix.ENOBUFS || errno == unix.ENOMEM:
			unsent += s.contents[0].datagrams
			datagrams = datagrams[s.contents[0].datagrams:]
		default:
			return unsent + len(datagrams), os.NewSyscallError("send", errno)
		}
	}
	return unsent, nil
}

// prepare makes the messages for as many of the datagrams as one call can send.
func (s *Socket) prepare(datagrams []frame.Frame, to Peer, gso bool) {
	s.contents, s.pieces, s.control = s.contents[:0], s.pieces[:0], s.control[:0]
	for len(datagrams) > 0 && len(s.contents) < maxMessages {
		n := 1
		if gso {
			n = segments(datagrams)
		}
		if n > 1 {
			s.control = appendSegmentSize(s.control, datagrams[0].Size())
		}
		s.control = appendSource(s.control, to)
		s.pieces = frame.AppendPieces(s.pieces, datagrams[:n])
		s.contents = append(s.contents, content{n, len(s.pieces), len(s.control)})
		datagrams = datagrams[n:]
	}
	s.iovecs = s.iovecs[:0]
	for _, p := range s.pieces {
		s.iovecs = append(s.iovecs, iovec(p))
	}

	var template mmsghdr
	if to.Addr.IsValid() {
		template.Name, template.Namelen = &s.name[0], s.name.set(to)
	}
	s.out.msgs = s.out.msgs[:0]
	var last content
	for _, c := range s.contents {
		m := template
		m.Iov = &s.iovecs[last.piecesEnd]
		m.SetIovlen(c.piecesEnd - last.piecesEnd)
		if c.controlEnd > last.controlEnd {
			m.Control = &s.control[last.controlEnd]
			m.SetControllen(c.controlEnd - last.controlEnd)
		}
		s.out.msgs, last = append(s.out.msgs, m), c
	}
}

// segments returns how many of the datagrams GSO can take as one buffer: those of
// the first one's size, and then one that is shorter.
func segments(datagrams []frame.Frame) int {
	size := datagrams[0].Size()
	limit := min(len(datagrams), maxSegments, frame.MaxMTU/size)
	n := 1
	for n < limit && datagrams[n].Size() == size {
		n++
	}
	if n < limit && datagrams[n].Size() < size {
		n++
	}
	return n
}

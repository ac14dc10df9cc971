package face

import (
	"net"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	readSlots   = 16      // trains in one recvmmsg
	slotSize    = 1 << 16 // the most that GRO joins
	maxSegments = 64      // the most that GSO splits, on any kernel
	maxMessages = 1024    // the most that sendmmsg takes
)

// An mmsghdr is an element of the array that recvmmsg and sendmmsg take.
type mmsghdr struct {
	unix.Msghdr
	n uint32
}

// A socket moves many datagrams in each system call, and has the kernel carry
// those of one size as a single buffer (GSO and GRO). One goroutine may read
// while another writes.
type socket struct {
	conn *net.UDPConn
	raw  syscall.RawConn

	in     mmsgCall
	slots  [readSlots]slot
	trains []train

	out     mmsgCall
	gso     bool
	name    sockaddr
	pieces  [][]byte
	iovecs  []unix.Iovec
	control []byte
	runs    []run
}

// A slot is where the kernel puts one train.
type slot struct {
	buf     []byte
	iovec   unix.Iovec
	name    sockaddr
	control [96]byte
}

// A run is frames that go in one message, and where its pieces and control
// messages end among those of all the runs.
type run struct{ frames, piecesEnd, controlEnd int }

// An mmsgCall is a call of recvmmsg or sendmmsg in the form that a
// syscall.RawConn takes, made once so that it does not allocate.
type mmsgCall struct {
	msgs  []mmsghdr
	n     int
	errno syscall.Errno
	once  bool // do not wait
	try   func(fd uintptr) (done bool)
}

func (c *mmsgCall) init(trap uintptr) {
	c.try = func(fd uintptr) bool {
		for {
			n, _, errno := unix.Syscall6(trap, fd, uintptr(unsafe.Pointer(&c.msgs[0])), uintptr(len(c.msgs)), 0, 0, 0)
			if c.n, c.errno = int(n), errno; errno != unix.EINTR {
				return c.once || errno != unix.EAGAIN
			}
		}
	}
}

func newSocket(conn *net.UDPConn) (*socket, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	s := &socket{conn: conn, raw: raw}
	s.in.init(unix.SYS_RECVMMSG)
	s.out.init(unix.SYS_SENDMMSG)
	s.in.msgs = make([]mmsghdr, readSlots)
	buf := make([]byte, readSlots*slotSize)
	for i := range s.slots {
		slot := &s.slots[i]
		slot.buf = buf[i*slotSize:][:slotSize]
		slot.iovec = iovec(slot.buf)
		m := &s.in.msgs[i]
		m.Name, m.Iov, m.Control = &slot.name[0], &slot.iovec, &slot.control[0]
		m.SetIovlen(1)
	}
	return s, raw.Control(func(fd uintptr) { s.configure(int(fd)) })
}

// configure sets options, none of which the socket needs in order to work.
func (s *socket) configure(fd int) {
	set := func(level, option, value int) bool { return unix.SetsockoptInt(fd, level, option, value) == nil }
	// Only a privileged process may pass the system's limit.
	if !set(unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer) {
		set(unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer)
	}
	if !set(unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, socketBuffer) {
		set(unix.SOL_SOCKET, unix.SO_SNDBUF, socketBuffer)
	}
	set(unix.SOL_UDP, unix.UDP_GRO, 1)
	s.gso = set(unix.SOL_UDP, unix.UDP_SEGMENT, 0)
	if s.conn.LocalAddr().(*net.UDPAddr).IP.IsUnspecified() && !set(unix.SOL_IPV6, unix.IPV6_RECVPKTINFO, 1) {
		set(unix.SOL_IP, unix.IP_PKTINFO, 1)
	}
}

func iovec(b []byte) unix.Iovec {
	v := unix.Iovec{Base: &b[0]}
	v.SetLen(len(b))
	return v
}

// poll is read that waits only if told to. It also reports whether more may be ready.
func (s *socket) poll(wait bool) (_ []train, more bool, _ error) {
	s.in.once = !wait
	trains, err := s.read()
	return trains, len(trains) == readSlots, err
}

// read waits for datagrams, which stay valid until the next call.
func (s *socket) read() ([]train, error) {
	for {
		for i := range s.slots {
			s.in.msgs[i].Namelen = uint32(len(s.slots[i].name))
			s.in.msgs[i].SetControllen(len(s.slots[i].control))
		}
		if err := s.raw.Read(s.in.try); err != nil {
			return nil, err
		}
		if s.in.errno == 0 {
			break
		}
		if s.in.errno == unix.EAGAIN {
			return nil, nil
		}
		// EMSGSIZE is the path's word that something sent earlier was too big.
		if s.in.errno != unix.EMSGSIZE {
			return nil, os.NewSyscallError("receive", s.in.errno)
		}
	}
	s.trains = s.trains[:0]
	for i := range s.in.n {
		m, slot := &s.in.msgs[i], &s.slots[i]
		t := train{bytes: slot.buf[:m.n], size: int(m.n), from: slot.name.peer()}
		parseControl(slot.control[:m.Controllen], &t)
		s.trains = append(s.trains, t)
	}
	return s.trains, nil
}

// write sends each frame as a datagram, to the zero peer on a connected socket.
// It returns how many were not sent, and an error if more would fare no better.
func (s *socket) write(e *encoder, to peer) (unsent int, err error) {
	gso := s.gso
	for frames := e.frames; len(frames) > 0; {
		s.prepare(e, frames, to, gso)
		err := s.raw.Write(s.out.try)
		clear(s.pieces)
		clear(s.iovecs)
		switch errno := s.out.errno; {
		case err != nil:
			return unsent + len(frames), err
		case errno == 0:
			for _, r := range s.runs[:s.out.n] {
				frames = frames[r.frames:]
			}
		case s.runs[0].frames > 1 && (errno == unix.EIO || errno == unix.EINVAL || errno == unix.EMSGSIZE):
			// The route's device cannot do GSO, or its MTU is too small. That
			// says nothing of the routes to a listener's other peers.
			gso = false
			s.gso = to.addr.IsValid()
		case errno == unix.EMSGSIZE || errno == unix.ENOBUFS || errno == unix.ENOMEM:
			unsent += s.runs[0].frames
			frames = frames[s.runs[0].frames:]
		default:
			return unsent + len(frames), os.NewSyscallError("send", errno)
		}
	}
	return unsent, nil
}

// prepare makes the messages for as many of the frames as one call can send.
func (s *socket) prepare(e *encoder, frames []frame, to peer, gso bool) {
	s.runs, s.pieces, s.control = s.runs[:0], s.pieces[:0], s.control[:0]
	for len(frames) > 0 && len(s.runs) < maxMessages {
		n := 1
		if gso {
			n = segments(frames)
		}
		if n > 1 {
			s.control = appendSegmentSize(s.control, frames[0].size())
		}
		s.control = appendSource(s.control, to)
		s.pieces = e.appendPieces(s.pieces, frames[:n])
		s.runs = append(s.runs, run{n, len(s.pieces), len(s.control)})
		frames = frames[n:]
	}
	s.iovecs = s.iovecs[:0]
	for _, p := range s.pieces {
		s.iovecs = append(s.iovecs, iovec(p))
	}

	var template mmsghdr
	if to.addr.IsValid() {
		template.Name, template.Namelen = &s.name[0], s.name.set(to)
	}
	s.out.msgs = s.out.msgs[:0]
	var last run
	for _, r := range s.runs {
		m := template
		m.Iov = &s.iovecs[last.piecesEnd]
		m.SetIovlen(r.piecesEnd - last.piecesEnd)
		if n := r.controlEnd - last.controlEnd; n > 0 {
			m.Control = &s.control[last.controlEnd]
			m.SetControllen(n)
		}
		s.out.msgs, last = append(s.out.msgs, m), r
	}
}

// segments returns how many of the frames GSO can take as one buffer: those of
// the first one's size, and then one that is shorter.
func segments(frames []frame) int {
	size := frames[0].size()
	limit := min(len(frames), maxSegments, maxMTU/size)
	n := 1
	for n < limit && frames[n].size() == size {
		n++
	}
	if n < limit && frames[n].size() < size {
		n++
	}
	return n
}

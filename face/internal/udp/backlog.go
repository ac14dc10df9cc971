package udp

import (
	"slices"

	"github.com/flic-icn/flic/face/internal/serving"
	"github.com/flic-icn/flic/face/internal/socket"
	"github.com/flic-icn/flic/face/internal/traffic"
)

const (
	// maxBacklog bounds the bytes of packets that wait at a UDP socket, counting
	// packetCost more for each. Past half of that, only a peer that has less than
	// one batch waiting may add to it.
	maxBacklog, packetCost = 8 << 20, 64
	// maxSpareLines is how many lines are kept for their memory, if they are small. Using
	// memory again gains 3% in the rate of a fetch of CCNx, and 3 to 6% in its CPU time.
	maxSpareLines, maxSpareLine = 4, 2 << 20
)

// A backlog holds what the peers of one socket have sent, in a line for each,
// and takes the lines in turn. In a single queue a crowd's windows would grow
// with the delay, until some waited for longer than their timeouts.
type backlog struct {
	lines       map[origin]*line
	first, last *line // in the order of their turns
	spare       []*line
	bytes       int
}

// An origin is where packets come from. Those that bear the proof of their address have
// a line of their own, so that forged ones gain nothing by coming among them.
type origin struct {
	peer   socket.Peer
	proven bool
}

// A sender is what the packets in a line show of their peer.
type sender struct {
	origin
	mtu     int  // that it has asked for, or 0
	spacing int  // likewise
	ours    bool // it understands an extension
}

// A line is the packets of one peer, in order.
type line struct {
	sender
	all  []traffic.Packet
	head int // how many of them have been served
	// The packets refer to bytes, until compact moves them to other.
	bytes, other []byte
	next         *line
}

func (l *line) packets() []traffic.Packet { return l.all[l.head:] }

func cost(p *traffic.Packet) int { return packetCost + len(p.Bytes) + len(p.Token) }

// add copies in as many of the packets as there is room for, and returns that number.
func (b *backlog) add(from origin, packets []traffic.Packet) int {
	l, waiting := b.lines[from], 0
	if l != nil {
		waiting = len(l.packets())
	}
	n := 0
	for ; n < len(packets) && b.hasRoom(waiting+n); n++ {
		b.bytes += cost(&packets[n])
	}
	if n == 0 {
		return 0
	}
	if l == nil {
		l = b.open(from)
	}
	l.all = append(l.all, packets[:n]...)
	l.own(l.all[len(l.all)-n:])
	return n
}

// hasRoom reports whether a peer that has so many packets waiting may add one.
func (b *backlog) hasRoom(waiting int) bool {
	return b.bytes < maxBacklog/2 || b.bytes < maxBacklog && waiting < serving.NDNBatch
}

// own makes packets refer to copies of their bytes.
func (l *line) own(packets []traffic.Packet) {
	for i := range packets {
		p := &packets[i]
		p.Bytes = l.keep(p.Bytes)
		if p.Token != nil {
			p.Token = l.keep(p.Token)
		}
	}
}

// compact forgets the packets that have been served. It keeps their memory for
// others only if told to.
func (l *line) compact(reuse bool) {
	if reuse {
		l.all, l.bytes, l.other = slices.Delete(l.all, 0, l.head), l.other[:0], l.bytes
	} else {
		l.all, l.bytes, l.other = append([]traffic.Packet(nil), l.packets()...), nil, nil
	}
	l.head = 0
	l.own(l.all)
}

// keep returns a copy of b. A full buffer is left to the packets that are in it.
func (l *line) keep(b []byte) []byte {
	if len(l.bytes)+len(b) > cap(l.bytes) {
		l.bytes = make([]byte, 0, max(len(b), 2*cap(l.bytes)))
	}
	l.bytes = append(l.bytes, b...)
	return l.bytes[len(l.bytes)-len(b) : len(l.bytes) : len(l.bytes)]
}

func (b *backlog) open(from origin) (l *line) {
	n := len(b.spare)
	if n > 0 {
		l, b.spare = b.spare[n-1], b.spare[:n-1]
	} else {
		l = new(line)
	}
	if b.lines == nil {
		b.lines = make(map[origin]*line)
	}
	l.sender, b.lines[from] = sender{origin: from}, l
	b.push(l)
	return l
}

func (b *backlog) push(l *line) {
	l.next = nil
	if b.first == nil {
		b.first = l
	} else {
		b.last.next = l
	}
	b.last = l
}

// served ends the turn of the first line, and drops its first n packets.
func (b *backlog) served(n int) {
	l := b.first
	for i := range n {
		b.bytes -= cost(&l.packets()[i])
	}
	b.first, l.head = l.next, l.head+n
	// The rest are moved over those served only when they are the smaller part.
	if l.head*2 >= len(l.all) {
		l.compact(len(b.lines) <= maxSpareLines)
	}
	if len(l.all) > 0 {
		b.push(l)
		return
	}
	delete(b.lines, l.origin)
	if len(b.spare) < maxSpareLines && cap(l.all)*packetCost+cap(l.bytes)+cap(l.other) <= maxSpareLine {
		b.spare = append(b.spare, l)
	}
}

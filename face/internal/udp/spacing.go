package udp

import (
	"slices"
	"sync"
	"time"

	"github.com/flic-icn/flic/face/internal/frame"
	"github.com/flic-icn/flic/face/internal/socket"
)

const (
	// A spacer keeps datagrams for at most maxSpacedPeers, each with one timer, and
	// maxSpacedBytes for them all. Beyond that, replies leave at once.
	maxSpacedPeers, maxSpacedBytes = 256, 4 << 20
	// datagramCost is about what a waiting datagram takes beside its bytes.
	datagramCost = 64
	// maxSpacedWait is the most that a peer may have waiting, at its rate.
	maxSpacedWait = 2 * time.Second
	// minSpacing is the lowest rate that is granted, in bytes a second.
	minSpacing = 8000
	// catchUp is how late a timer may be without costing the peer some of its rate.
	catchUp = 4 * time.Millisecond
)

// A spacer sends datagrams at the rates that their peers have asked for, so that the
// fragments of a packet do not overflow a short queue on the way.
type spacer struct {
	write func(socket.Peer, []frame.Frame)

	mu     *sync.Mutex // is held by the callers of all methods, and taken by the timers
	queues map[socket.Peer]*queue
	bytes  int // the cost of all that waits
}

// A queue holds the datagrams that wait for one peer.
type queue struct {
	datagrams []frame.Frame
	tags      []uint64 // of the packet that each belongs to, or 0
	bytes     int
	rate      int       // the latest that the peer has asked for
	next      time.Time // when the first may leave
	timer     *time.Timer
}

func (q *queue) timeFor(bytes int) time.Duration {
	return time.Duration(bytes) * time.Second / time.Duration(q.rate)
}

// send sends the datagrams of one packet at a rate, or of any number at once if that is 0.
// It keeps no reference to them. It reports false if the peer has too much waiting.
// A packet whose tag is waiting already was asked for again too soon, and is not sent twice.
func (s *spacer) send(to socket.Peer, datagrams []frame.Frame, tag uint64, rate int) bool {
	q, size := s.queues[to], 0
	if rate > 0 {
		size = frame.TotalSize(datagrams)
	}
	cost := size + datagramCost*len(datagrams)
	full := s.bytes+cost > maxSpacedBytes || q == nil && len(s.queues) == maxSpacedPeers
	if rate == 0 || full {
		if q != nil {
			s.release(to, q, len(q.datagrams)) // or they would be overtaken, and seem lost
		}
		s.write(to, datagrams)
		return true
	}
	if q == nil {
		q = s.open(to)
		s.write(to, []frame.Frame{{Head: (&frame.Extension{Spacing: uint64(rate)}).AppendIdle(nil)}})
	}
	q.rate = max(rate, minSpacing)
	if q.timeFor(q.bytes) > maxSpacedWait {
		return false
	}
	if tag != 0 && slices.Contains(q.tags, tag) {
		return true
	}
	for i := range datagrams {
		q.tags = append(q.tags, tag)
		q.datagrams = append(q.datagrams, frame.Frame{Head: datagrams[i].Append(nil)})
	}
	q.bytes, s.bytes = q.bytes+size, s.bytes+cost
	return true
}

func (s *spacer) open(to socket.Peer) *queue {
	q := &queue{next: time.Now()}
	q.timer = time.AfterFunc(0, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.wake(to, q)
	})
	if s.queues == nil {
		s.queues = make(map[socket.Peer]*queue)
	}
	s.queues[to] = q
	return q
}

// wake sends what is due. A queue ends when its turn comes and it is empty.
func (s *spacer) wake(to socket.Peer, q *queue) {
	if len(q.datagrams) == 0 {
		delete(s.queues, to)
		return
	}
	now := time.Now()
	if now.Sub(q.next) > catchUp {
		q.next = now.Add(-catchUp)
	}
	due := 0
	for ; due < len(q.datagrams) && !q.next.After(now); due++ {
		q.next = q.next.Add(q.timeFor(q.datagrams[due].Size()))
	}
	s.release(to, q, due)
	q.timer.Reset(q.next.Sub(now))
}

// release sends the first n datagrams of a queue.
func (s *spacer) release(to socket.Peer, q *queue, n int) {
	size := frame.TotalSize(q.datagrams[:n])
	s.write(to, q.datagrams[:n])
	clear(q.datagrams[:n])
	q.datagrams, q.tags = q.datagrams[n:], q.tags[n:]
	q.bytes, s.bytes = q.bytes-size, s.bytes-size-datagramCost*n
}

// close drops what is waiting. A timer that has just fired finds nothing to send.
func (s *spacer) close() {
	for _, q := range s.queues {
		q.timer.Stop()
		q.datagrams = nil
	}
}

package fetch

import (
	"context"
	"time"

	"github.com/flic-icn/flic/face"
)

// While there is no driver, a conn copies what it receives, so that it can go on whatever
// the callers are doing. While there is one, packets are read in place instead:
//
//  1. The conn offers the batch that its face has received, and receives no more.
//  2. The driver hashes the packets where they lie, and its Answers point at them.
//  3. At its next Wait, or when it steps down, it moves the unused ones to buffers of their own.
//  4. When the batch is finished, it polls the face for another, or lets the conn resume.
//
// So one goroutine reads each packet, while it is still in the processor's cache. Without
// this a fetch takes half as long again.

const (
	// maxPart is how many bytes of a batch one step deals with, so that they are still in
	// the cache when the caller gets them.
	maxPart = 256 << 10
	// longHold is how long a batch may be held before that explains a source's silence.
	longHold = minNudge / 2
)

// A batch is packets that lie in the buffers of a face.
type batch struct {
	packets []face.Packet // that are yet to be dealt with
	at      time.Duration // when they were read
	face    nonblocking   // or nil
}

// held reports whether there is a batch, even a finished one, for which a conn is waiting.
func (b *batch) held() bool { return b.packets != nil }

// offer lets the driver read b in place, if it wants to, and waits until it has finished.
// It returns the packets that the conn must still copy, which may be of a later batch.
func (c *conn) offer(ctx context.Context, b batch) batch {
	c.mu.Lock()
	wanted := c.readsInPlace.Load() && b.held()
	if wanted {
		c.offered = b
		c.heard()
	}
	c.mu.Unlock()
	if !wanted {
		return b
	}
	signal(c.wakeDriver)
	select {
	case rest := <-c.resume:
		return rest
	case <-ctx.Done():
		return batch{}
	}
}

// takeOffer returns the batch that c is offering, if any.
func (c *conn) takeOffer() batch {
	c.mu.Lock()
	defer c.mu.Unlock()
	b := c.offered
	c.offered = batch{}
	return b
}

// nextBatch replaces a finished batch by what its face has ready, or else lets the conn
// resume. Polling saves waking the conn's goroutine, and gains 4% on a fetch over CCNx.
func (s *source) nextBatch(now time.Duration) {
	if s.batch.face != nil {
		packets := s.batch.face.Poll()
		if len(packets) > 0 {
			s.batch.packets, s.batch.at = packets, s.conn.clock.now()
			return
		}
	}
	s.resumeConn(now)
}

// resumeConn gives the conn what is left of the batch, if there is one.
func (s *source) resumeConn(now time.Duration) {
	if !s.batch.held() {
		return
	}
	if now-s.batch.at > longHold {
		s.nudgedAt = now // the silence since then was not the source's
	}
	s.conn.resume <- s.batch
	s.batch = batch{}
}

// readBatch deals with the next part of the batch of s.
func (f *Fetcher) readBatch(s *source) {
	f.askAhead(s)
	for size := 0; len(s.batch.packets) > 0 && size < maxPart; {
		packet := &s.batch.packets[0]
		s.batch.packets = s.batch.packets[1:]
		size += len(packet.Bytes)
		if f.arrived(s, &arrival{packet.Bytes, s.batch.at, packet.Refused, packet.Marked}) {
			size += f.takeAlike(s, packet.Bytes, maxPart-size)
		}
	}
}

// askAhead refills a socket's buffer that is too small for the window, as soon as it has
// been read. Otherwise the source would be idle while the batch is hashed.
func (f *Fetcher) askAhead(s *source) {
	n := s.control.Ahead(len(s.batch.packets))
	if n > 0 && s.good() {
		s.credit = max(s.credit, n)
		f.fill(s, f.clock.now(), true)
		s.post()
	}
}

// moveAnswers copies the answers that are in place and still wanted to buffers of their
// own, except for those of one client, which may be nil.
func (f *Fetcher) moveAnswers(except *client) {
	for q := range f.toMove.all {
		if q.client == except {
			continue
		}
		q.inMoves.remove()
		if q.client == f.driver {
			f.freeUsed(q)
		}
		for i := q.freed; i < q.begun; i++ {
			a := &q.answers[i]
			if a.state == inPlace {
				a.Packet = copyPacket(f.buffers.get(), a.Packet)
				a.Err = f.wire.ParseData(a.Packet, &f.data)
				a.Payload, a.state = f.data.Payload, kept
			}
		}
	}
}

// leaveFaces stops reading in place, and lets every conn resume.
func (f *Fetcher) leaveFaces() {
	f.readsInPlace.Store(false)
	f.moveAnswers(nil)
	now := f.clock.now()
	for _, s := range f.sources {
		if !s.batch.held() {
			s.batch = s.conn.takeOffer()
		}
		s.resumeConn(now)
	}
}

// copyPacket copies a packet into buffer, or into a new one if that is too small. A new
// one will also do for the other packets of the file, whose sizes differ a little.
func copyPacket(buffer, packet []byte) []byte {
	if cap(buffer) < len(packet) {
		buffer = make([]byte, 0, (len(packet)+511)&^511)
	}
	return append(buffer[:0], packet...)
}

// buffers are spare ones for packets.
type buffers [][]byte

// get returns one, or nil if there is none.
func (b *buffers) get() []byte {
	last := len(*b) - 1
	if last < 0 {
		return nil
	}
	buffer := (*b)[last]
	*b = (*b)[:last]
	return buffer
}

func (b *buffers) put(buffer []byte) {
	if cap(buffer) > 0 {
		*b = append(*b, buffer)
	}
}

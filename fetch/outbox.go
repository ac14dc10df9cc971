package fetch

import (
	"context"
	"slices"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
)

// interests holds encoded Interests end to end.
type interests struct {
	bytes   []byte
	sizes   []int
	scratch []face.Packet
}

func (b *interests) add(w icn.Wire, in *icn.Interest) {
	before := len(b.bytes)
	b.bytes = w.AppendInterest(b.bytes, in)
	b.sizes = append(b.sizes, len(b.bytes)-before)
}

// addAlike adds a copy of the last Interest, with other bytes at its end.
func (b *interests) addAlike(end []byte) {
	size := b.sizes[len(b.sizes)-1]
	b.bytes = append(b.bytes, b.bytes[len(b.bytes)-size:len(b.bytes)-len(end)]...)
	b.bytes = append(b.bytes, end...)
	b.sizes = append(b.sizes, size)
}

func (b *interests) reset() { b.bytes, b.sizes = b.bytes[:0], b.sizes[:0] }

// packets returns the Interests one by one.
func (b *interests) packets() []face.Packet {
	b.scratch = slices.Grow(b.scratch[:0], len(b.sizes))[:len(b.sizes)]
	rest := b.bytes
	for i, n := range b.sizes {
		b.scratch[i].Bytes, rest = rest[:n], rest[n:]
	}
	return b.scratch
}

// Interests that draw manyBytes of answers are worth waking the conn's goroutine for. A
// source on this host is then woken from that goroutine's core, and so tends to leave the
// driver's alone.
const manyBytes = 384 << 10

// post has the Interests that s has gathered sent. The driver sends them itself if they are
// few, or if the conn's goroutine has not come to them since the last post: it can wait
// milliseconds for a core. The two gain 3% on a fetch over CCNx.
func (s *source) post() {
	s.postLookups()
	c := s.conn
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.trySend(&c.outbox) && len(s.out.sizes)*s.largest < manyBytes && c.trySend(&s.out) {
		return
	}
	if len(c.outbox.bytes) < maxOutbox {
		c.outbox.bytes = append(c.outbox.bytes, s.out.bytes...)
		c.outbox.sizes = append(c.outbox.sizes, s.out.sizes...)
	}
	s.out.reset()
	if len(c.outbox.sizes) > 0 {
		signal(c.wakeSender)
	}
}

// trySend sends and empties b, unless that would block or overtake what the goroutine is
// sending. It reports whether b is empty. The caller holds c.mu.
func (c *conn) trySend(b *interests) bool {
	if len(b.sizes) > 0 && c.face != nil && !c.sending && c.face.TrySend(b.packets()) {
		b.reset()
	}
	return len(b.sizes) == 0
}

// send empties the outbox into f, until that fails or ctx ends.
func (c *conn) send(ctx context.Context, f face.Face) error {
	var taken interests
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-c.wakeSender:
		}
		taken.reset()
		c.mu.Lock()
		taken, c.outbox = c.outbox, taken
		c.sending = true
		c.mu.Unlock()
		err := f.Send(taken.packets())
		c.mu.Lock()
		c.sending = false
		c.mu.Unlock()
		if err != nil {
			return err
		}
	}
}

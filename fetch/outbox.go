package fetch

import (
	"context"
	"slices"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
)

// interests holds encoded Interests end to end.
type interests struct {
	bytes []byte
	sizes []int
	batch []face.Packet // scratch
}

// add encodes an Interest, and returns it.
func (b *interests) add(w icn.Wire, in *icn.Interest) []byte {
	before := len(b.bytes)
	b.bytes = w.AppendInterest(b.bytes, in)
	b.sizes = append(b.sizes, len(b.bytes)-before)
	return b.bytes[before:]
}

// addJoined adds an Interest that is encoded already, in two parts.
func (b *interests) addJoined(head, tail []byte) {
	b.bytes, b.sizes = append(append(b.bytes, head...), tail...), append(b.sizes, len(head)+len(tail))
}

// grow makes room for n more Interests of the given size. It at least doubles what it
// replaces, where append would leave four times as much behind on the way to a wide window.
func (b *interests) grow(n, size int) {
	if cap(b.bytes)-len(b.bytes) < n*size {
		b.bytes, b.sizes = slices.Grow(b.bytes, len(b.bytes)+n*size), slices.Grow(b.sizes, len(b.sizes)+n)
	}
}

func (b *interests) reset() { b.bytes, b.sizes = b.bytes[:0], b.sizes[:0] }

// packets returns the Interests one by one.
func (b *interests) packets() []face.Packet {
	b.batch = slices.Grow(b.batch[:0], len(b.sizes))[:len(b.sizes)]
	rest := b.bytes
	for i, n := range b.sizes {
		b.batch[i].Bytes, rest = rest[:n], rest[n:]
	}
	return b.batch
}

// A batch of Interests that draws longBatch bytes is worth waking a goroutine for.
// A source on this host is then woken from that goroutine's core, and so tends to
// leave the caller's alone.
const longBatch = 384 << 10

// post has the Interests that s has gathered sent.
func (s *source) post() {
	s.link.sendOverdue()
	if n := len(s.out.sizes); n > 0 {
		s.link.post(&s.out, n*s.largest < longBatch)
	}
}

// post has b sent, and empties it. It sends a short batch itself, unless the face
// would block.
func (l *link) post(b *interests, short bool) {
	defer b.reset()
	l.mu.Lock()
	f, idle := l.face, !l.sending && len(l.outbox.sizes) == 0
	l.mu.Unlock()
	if short && f != nil && idle && f.TrySend(b.packets()) {
		return
	}
	l.mu.Lock()
	if len(l.outbox.bytes) < maxOutbox {
		l.outbox.bytes = append(l.outbox.bytes, b.bytes...)
		l.outbox.sizes = append(l.outbox.sizes, b.sizes...)
	}
	l.mu.Unlock()
	signal(l.kick)
}

// sendOverdue sends what an earlier post left to the goroutine, if that has yet to begin.
// It can wait milliseconds for a core while the caller's other goroutines are busy.
func (l *link) sendOverdue() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.face != nil && !l.sending && len(l.outbox.sizes) > 0 && l.face.TrySend(l.outbox.packets()) {
		l.outbox.reset()
	}
}

// send empties the outbox into f, until that fails or ctx ends.
func (l *link) send(ctx context.Context, f face.Face) error {
	var batch interests
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-l.kick:
		}
		batch.reset()
		l.mu.Lock()
		batch, l.outbox, l.sending = l.outbox, batch, true
		l.mu.Unlock()
		err := f.Send(batch.packets())
		l.mu.Lock()
		l.sending = false
		l.mu.Unlock()
		if err != nil {
			return err
		}
	}
}

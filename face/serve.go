package face

import (
	"context"
	"sync"
)

// How many packets a Handler is given at once. Their replies are sent before it
// is given more, which bounds the work pending for a peer, and at the default
// packet sizes keeps it within the processor's cache.
const (
	ndnShare  = 64
	ccnxShare = 256
)

// An answerer feeds a Handler.
type answerer struct {
	handler Handler
	replies []Packet

	ctx      context.Context // of the deferred answers
	cancel   context.CancelFunc
	deferred sync.WaitGroup
}

// newAnswerer returns an answerer, which the caller must stop.
func newAnswerer(h Handler) *answerer {
	a := &answerer{handler: h}
	a.ctx, a.cancel = context.WithCancel(context.Background())
	return a
}

// stop ends the deferred answers, and waits for them.
func (a *answerer) stop() {
	a.cancel()
	a.deferred.Wait()
}

// startDeferred starts on what the last answer left for later, if anything. Only
// then does it call sender, for the function that reaches the peer.
func (a *answerer) startDeferred(sender func() func([]Packet)) {
	if d, ok := a.handler.(Deferrer); ok {
		if finish := d.Deferred(); finish != nil {
			send := sender()
			a.deferred.Go(func() { finish(a.ctx, send) })
		}
	}
}

// answer returns the replies to the front of batch, and the rest of it.
func (a *answerer) answer(batch []Packet) (replies, rest []Packet) {
	n := min(len(batch), ndnShare)
	if batch[0].Bytes[0] == ccnxVersion {
		n = min(len(batch), ccnxShare)
	}
	clear(a.replies)
	a.replies = a.handler.Answer(a.replies[:0], batch[:n:n])
	return a.replies, batch[n:]
}

func (a *answerer) idle() {
	clear(a.replies)
	a.handler.Idle()
}

// Serve answers what arrives on a dialled face, until the face fails or ctx
// ends, when it returns nil. It closes both f and h.
func Serve(ctx context.Context, f Face, h Handler) error {
	defer h.Close()
	defer context.AfterFunc(ctx, func() { _ = f.Close() })()
	err := answerAll(f, h)
	if ctx.Err() != nil {
		return nil
	}
	return err
}

func answerAll(f Face, h Handler) error {
	a := newAnswerer(h)
	defer a.stop()
	defer func() { _ = f.Close() }() // which frees a deferred answer that is being sent
	var sending sync.Mutex           // so that each batch has a deadline of its own
	send := func(replies []Packet) error {
		sending.Lock()
		defer sending.Unlock()
		return f.Send(replies)
	}
	sendLate := func(replies []Packet) {
		if send(replies) != nil {
			_ = f.Close() // it is of no more use
		}
	}
	for {
		batch, err := f.Receive()
		if err != nil {
			return err
		}
		for len(batch) > 0 {
			var replies []Packet
			replies, batch = a.answer(batch)
			a.startDeferred(func() func([]Packet) { return sendLate })
			if len(replies) == 0 {
				continue
			}
			if err := send(replies); err != nil {
				return err
			}
		}
		a.idle()
	}
}

package face

import "context"

// How many packets a Handler is given at once. Their replies are sent before it
// is given more, which bounds the work pending for a peer, and at the default
// packet sizes keeps it within the processor's cache.
const (
	ndnShare  = 32
	ccnxShare = 128
)

// An answerer feeds a Handler.
type answerer struct {
	handler Handler
	replies []Packet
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
	defer func() { _ = f.Close() }()
	defer context.AfterFunc(ctx, func() { _ = f.Close() })()
	err := answerAll(f, h)
	if ctx.Err() != nil {
		return nil
	}
	return err
}

func answerAll(f Face, h Handler) error {
	a := answerer{handler: h}
	for {
		batch, err := f.Receive()
		if err != nil {
			return err
		}
		for len(batch) > 0 {
			var replies []Packet
			if replies, batch = a.answer(batch); len(replies) == 0 {
				continue
			}
			if err := f.Send(replies); err != nil {
				return err
			}
		}
		a.idle()
	}
}

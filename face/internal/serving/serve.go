package serving

import (
	"context"
	"math"
	"sync"
	"time"

	"github.com/flic-icn/flic/face/internal/traffic"
)

// Serve answers what arrives on a face, until the face fails or ctx
// ends, when it returns nil. It closes both f and h.
func Serve(ctx context.Context, f traffic.Face, h Handler) error {
	defer context.AfterFunc(ctx, func() { _ = f.Close() })()
	err := answerAll(f, h)
	if ctx.Err() != nil {
		return nil
	}
	return err
}

func answerAll(f traffic.Face, h Handler) error {
	a := NewAnswerer(h)
	defer a.Close()
	defer func() { _ = f.Close() }() // which frees a deferred answer that is being sent
	var sending sync.Mutex           // so that each batch has a timeout of its own
	send := func(replies []traffic.Packet) error {
		sending.Lock()
		defer sending.Unlock()
		return f.Send(replies)
	}
	sendLate := func(replies []traffic.Packet) {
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
			var replies []traffic.Packet
			replies, batch = a.Answer(batch)
			if a.HasDeferred() {
				a.StartDeferred(sendLate)
			}
			if len(replies) == 0 {
				continue
			}
			if err := send(replies); err != nil {
				return err
			}
		}
		a.Idle()
	}
}

// Answer serves an accepted face, and closes it if it passes a timeout. Its end is the
// peer's affair, and so is not reported.
func (g *Guard) Answer(ctx context.Context, f traffic.Face, h Handler) {
	closer := func(reason traffic.Drop) *time.Timer {
		t := time.AfterFunc(math.MaxInt64, func() {
			g.Counters.Drop(reason, 1)
			_ = f.Close()
		})
		t.Stop()
		return t
	}
	_ = Serve(ctx, timedFace{f, g, closer(traffic.Idle), closer(traffic.Stalled)}, h)
}

// A timedFace runs a timer during each call. The timeouts thus apply to whole packets,
// and a trickle of bytes does not put them off.
type timedFace struct {
	traffic.Face
	guard         *Guard
	idle, stalled *time.Timer
}

func (f timedFace) Receive() ([]traffic.Packet, error) {
	f.idle.Reset(f.guard.Limits().IdleTimeout)
	defer f.idle.Stop()
	return f.Face.Receive()
}

func (f timedFace) Send(batch []traffic.Packet) error {
	f.stalled.Reset(f.guard.Limits().WriteTimeout)
	defer f.stalled.Stop()
	return f.Face.Send(batch)
}

package serving

import (
	"context"
	"errors"
	"os"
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
	var sending sync.Mutex           // so that each batch has a deadline of its own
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

// Deadlines are those of a net.Conn.
type Deadlines interface {
	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
}

// A Connection is an accepted face, whose calls can be given deadlines.
type Connection interface {
	traffic.Face
	Deadlines
}

// Answer serves a connection within the timeouts. Its end is the peer's affair, and so
// is not reported.
func (g *Guard) Answer(ctx context.Context, c Connection, h Handler) {
	_ = Serve(ctx, timedFace{c, g}, h)
}

// A timedFace holds a connection to its listener's timeouts. They apply to
// whole packets, so a trickle of bytes does not put them off.
type timedFace struct {
	Connection
	guard *Guard
}

func (f timedFace) Receive() ([]traffic.Packet, error) {
	if err := f.SetReadDeadline(time.Now().Add(f.guard.Limits().IdleTimeout)); err != nil {
		return nil, err
	}
	batch, err := f.Connection.Receive()
	if errors.Is(err, os.ErrDeadlineExceeded) {
		f.guard.Counters.Drop(traffic.Idle, 1)
	}
	return batch, err
}

func (f timedFace) Send(batch []traffic.Packet) error {
	if err := f.SetWriteDeadline(time.Now().Add(f.guard.Limits().WriteTimeout)); err != nil {
		return err
	}
	err := f.Connection.Send(batch)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		f.guard.Counters.Drop(traffic.Stalled, 1)
	}
	return err
}

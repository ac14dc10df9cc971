// Package serving holds what the listeners of all transports share: the contract of a
// [Handler], the loop that feeds one, and the [Guard] that holds peers to their limits.
package serving

import (
	"context"
	"sync"

	"github.com/flic-icn/flic/face/internal/frame"
	"github.com/flic-icn/flic/face/internal/traffic"
)

// A Handler answers the packets that arrive at a listener. Each goroutine
// that serves has a Handler of its own.
type Handler interface {
	// Answer appends to replies the answers to a batch from one peer. They
	// may alias the batch, and stay valid until the next call of any method.
	Answer(replies, batch []traffic.Packet) []traffic.Packet
	// Idle says that the replies have been sent and nothing more is waiting.
	Idle()
	// Close says that the goroutine is done.
	Close()
}

// A Deferrer is a Handler that may leave some packets of a batch for later, so
// that answers which are slow to find do not hold up the others.
type Deferrer interface {
	Handler
	// Deferred is called after each Answer, and returns nil if that left nothing.
	// Otherwise the result is run on a goroutine of its own, and ctx ends before
	// Close. Send goes to the batch's peer, and keeps no reference to the replies.
	Deferred() func(ctx context.Context, send func(replies []traffic.Packet))
}

// How many packets a Handler is given at once. Their replies are sent before it
// is given more, which bounds the work pending for a peer, and at the default
// packet sizes keeps it within the processor's cache.
const (
	NDNBatch  = 64
	ccnxBatch = 256
)

// An Answerer feeds a Handler, and owns the goroutines of its deferred answers.
type Answerer struct {
	handler Handler
	replies []traffic.Packet
	// finish completes what the last Answer left for later, unless it is nil.
	finish func(context.Context, func([]traffic.Packet))

	ctx      context.Context // of the deferred answers
	cancel   context.CancelFunc
	deferred sync.WaitGroup
}

// NewAnswerer returns an Answerer, which the caller must close.
func NewAnswerer(h Handler) *Answerer {
	a := &Answerer{handler: h}
	a.ctx, a.cancel = context.WithCancel(context.Background())
	return a
}

// Answer returns the replies to the front of batch, and the rest of it.
func (a *Answerer) Answer(batch []traffic.Packet) (replies, rest []traffic.Packet) {
	n := min(len(batch), NDNBatch)
	if frame.IsCCNx(&batch[0]) {
		n = min(len(batch), ccnxBatch)
	}
	clear(a.replies)
	a.replies = a.handler.Answer(a.replies[:0], batch[:n:n])
	if d, ok := a.handler.(Deferrer); ok {
		a.finish = d.Deferred()
	}
	return a.replies, batch[n:]
}

// HasDeferred reports whether the last Answer left something for later. If so, the
// caller must call StartDeferred.
func (a *Answerer) HasDeferred() bool { return a.finish != nil }

// StartDeferred has those answers found on another goroutine, and given to send.
func (a *Answerer) StartDeferred(send func([]traffic.Packet)) {
	finish := a.finish
	a.deferred.Go(func() { finish(a.ctx, send) })
}

// Idle says that the replies have been sent and nothing more is waiting.
func (a *Answerer) Idle() {
	clear(a.replies)
	a.handler.Idle()
}

// Close ends the deferred answers, waits for them, and closes the Handler.
func (a *Answerer) Close() {
	a.cancel()
	a.deferred.Wait()
	a.handler.Close()
}

package respond

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/internal/base/nowait"
)

const (
	// How many batches may wait for a remote store: in all, and of one handler,
	// whose peer may be slow to take the replies. More are refused as congestion.
	maxDeferred, maxDeferredEach = 1024, 256
	// deferredTimeout is less than a consumer's default patience, so that it hears
	// of a failure before it gives up. A store that is known to be down gets less.
	deferredTimeout, downTimeout = 6 * time.Second, 250 * time.Millisecond
)

// postpone keeps an Interest for later, if its lookup failed only for not having
// waited, and there is room.
func (h *handler) postpone(in *face.Packet, err error) bool {
	if !errors.Is(err, nowait.Err) || h.deferred.Load() >= maxDeferred || h.waiting.Load() >= maxDeferredEach {
		return false
	}
	h.postponed = append(h.postponed, face.Packet{Bytes: bytes.Clone(in.Bytes), Token: bytes.Clone(in.Token)})
	return true
}

// Deferred implements [face.Deferrer].
func (h *handler) Deferred() func(context.Context, func([]face.Packet)) {
	batch := h.postponed
	if batch == nil {
		return nil
	}
	h.postponed = nil
	h.deferred.Add(1)
	h.waiting.Add(1)
	return func(ctx context.Context, send func([]face.Packet)) {
		defer h.deferred.Add(-1)
		defer h.waiting.Add(-1)
		timeout := deferredTimeout
		if h.outage() != nil {
			timeout = downTimeout
		}
		lookups, cancel := context.WithTimeout(ctx, timeout)
		defer cancel()
		patient := h.newHandler(lookups)
		defer patient.Close()
		replies := patient.Answer(nil, batch)
		if len(replies) > 0 && ctx.Err() == nil {
			send(replies)
		}
	}
}

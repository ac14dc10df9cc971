package chunks

import (
	"context"

	"github.com/flic-icn/flic/fetch"
	"github.com/flic-icn/flic/icn"
)

// maxWindow bounds the bytes of chunks that wait for their turn.
const maxWindow = 8 << 20

// A window fetches consecutive chunks ahead of their turn.
type window struct {
	chunks *Chunks
	// start is the number of the window's first chunk, and head that of the one whose
	// turn it is. No chunk past expected is asked for before its turn.
	start, head, expected uint64

	queue   []*chunk // from head on
	spare   *chunk   // the one that next has returned
	largest int      // the size of the largest packet so far
	reached int64    // the offset at which the last data seen ends
}

type chunk struct {
	fetch.Request
	done bool
}

// next returns the next chunk, verified. It is valid until the following call.
func (w *window) next(ctx context.Context) (*icn.Data, error) {
	s := w.chunks.sources
	for {
		if len(w.queue) > 0 && w.queue[0].done {
			head := w.queue[0]
			if head.Err != nil {
				return nil, head.Err
			}
			// In order, since leading chunks may hold the keys of those that follow.
			signer, why := w.chunks.judge.Packet(ctx, &head.Data, "it")
			if why == nil {
				if w.chunks.from == "" {
					w.chunks.bind(&head.Request, signer)
				}
				w.queue, w.spare = w.queue[1:], head
				w.head++
				return &head.Data, nil
			}
			head.done = false
			s.Reject(&head.Request, why)
		}
		w.fill()
		done, err := s.Wait(ctx)
		if err != nil {
			return nil, err
		}
		for _, r := range done {
			r.Owner.(*chunk).done = true
			w.largest = max(w.largest, len(r.Packet))
			if r.Err == nil && w.chunks.judge.Verifier != nil {
				w.chunks.judge.Verifier.Learn(&r.Data)
			}
		}
	}
}

// fill asks for the chunk whose turn it is, and for those after it that there is room for.
func (w *window) fill() {
	c := w.chunks
	// While the end is unknown, go no further ahead than has proved to exist.
	limit := w.head + (w.head - w.start) + 1
	if c.last.Set {
		limit = c.last.Value
	}
	limit = min(limit, w.expected, w.head+uint64(maxWindow/max(w.largest, c.sources.Wire.Profile().PacketSize)))
	for room := c.sources.Room(); len(w.queue) == 0 || room > 0 && w.head+uint64(len(w.queue)) <= limit; room-- {
		next := w.spare
		w.spare = nil
		if next == nil {
			next = new(chunk)
		}
		next.Owner, next.done, next.Source = next, false, c.only
		next.Name = c.name(w.head + uint64(len(w.queue)))
		w.queue = append(w.queue, next)
		c.sources.Start(&next.Request)
	}
}

func (w *window) close() {
	for _, c := range w.queue {
		w.chunks.sources.Cancel(&c.Request)
	}
}

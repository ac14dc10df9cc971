package consumer

import (
	"context"
	"io"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/base/task"
)

const (
	// readRoom bounds the bytes that the reads of a rationed source buffer together.
	readRoom = 20 << 20
	// A read is charged for two buffers of up to maxReadBuffer bytes, one for what
	// arrives and one for what is delivered. If the data is compressed, frameCost is
	// added for the rest of the frames that the read touches.
	maxReadBuffer = 2 << 20
	frameCost     = 1 << 20
)

// A rationed source lets only as many reads run at once as there is room for.
type rationed struct {
	span.Source
	room       *semaphore.Weighted
	compressed bool
}

func ration(s span.Source, compressed bool) rationed {
	return rationed{s, semaphore.NewWeighted(readRoom), compressed}
}

func (r rationed) ReadRanges(ctx context.Context, w io.Writer, ranges ...span.Range) error {
	var size int64
	for _, part := range ranges {
		size += part.Len()
	}
	cost := 2 * min(size, maxReadBuffer)
	if r.compressed {
		cost += frameCost
	}
	if r.room.Acquire(ctx, cost) != nil {
		return context.Cause(ctx)
	}
	defer r.room.Release(cost)
	return r.Source.ReadRanges(ctx, w, ranges...)
}

// A timed source fails a read once no packet has come, for it or any other, for a little
// longer than the timeout. The fetcher has that timeout too, and says more, but its clock
// does not run for a read that is waiting for room.
type timed struct {
	span.Source
	timeout time.Duration
	// packets returns how many have come so far, and expired the error for a read.
	packets func() int64
	expired func() error
}

func (t timed) ReadRanges(ctx context.Context, w io.Writer, ranges ...span.Range) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	stop := task.Start(ctx, func(ctx context.Context) { cancel(t.awaitSilence(ctx)) })
	defer stop()
	return t.Source.ReadRanges(ctx, w, ranges...)
}

// awaitSilence returns the error once the time is up, or nil when ctx ends.
func (t timed) awaitSilence(ctx context.Context) error {
	const looks = 10 // in one timeout
	var quiet int
	last := int64(-1)
	for quiet < looks {
		if !task.Sleep(ctx, max(t.timeout/looks, time.Millisecond)) {
			return nil
		}
		quiet++
		now := t.packets()
		if now != last {
			last, quiet = now, 0
		}
	}
	return t.expired()
}

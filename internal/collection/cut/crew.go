package cut

import (
	"context"
	"io"
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"
)

// Each worker takes a batch all the way from the reader to Emit, so that its bytes stay
// in one core's cache. Reading, summing and emitting must go in order, so there the
// workers take turns.

// A crew is what the workers share.
type crew struct {
	*Stream

	reading sync.Mutex // guards the rest
	input   io.Reader
	failed  bool
	rest    []byte // that the last batch read and did not cut
	next    Block
	last    turns // of that batch
}

// The turns of a batch are closed when it has been summed, and emitted.
type turns struct{ summed, emitted chan struct{} }

func newTurns() turns { return turns{make(chan struct{}), make(chan struct{})} }

// Run reads r to its end.
func (s *Stream) Run(ctx context.Context, r io.Reader) error {
	shared := &crew{Stream: s, input: r, next: Block{MayLeaveBlank: true}, last: newTurns()}
	close(shared.last.summed)
	close(shared.last.emitted)
	workers, ctx := errgroup.WithContext(ctx)
	for range min(runtime.GOMAXPROCS(0), 16) {
		workers.Go(func() error { return shared.work(ctx) })
	}
	return workers.Wait()
}

func (c *crew) work(ctx context.Context) error {
	b := new(batch)
	for {
		before, own, err := c.read(b)
		if err != nil || own == (turns{}) {
			return err
		}
		if err := c.encode(ctx, b); err != nil {
			return err
		}
		if err := await(ctx, before.summed); err != nil {
			return err
		}
		c.sum(b)
		close(own.summed)
		c.hashRest(b)
		if err := await(ctx, before.emitted); err != nil {
			return err
		}
		if err := c.emit(b); err != nil {
			return err
		}
		close(own.emitted)
		// Goroutines that Emit has begun, as to write the packets, get the core while those
		// are in its cache. They would otherwise wait until Emit blocks, and all workers with it.
		// Publishing on CCNx gains about 4%.
		runtime.Gosched()
	}
}

// read fills b, and returns the turns of the batch before it and its own. They are
// zero if the stream has ended.
func (c *crew) read(b *batch) (before, own turns, err error) {
	c.reading.Lock()
	defer c.reading.Unlock()
	if c.failed || c.next.Last {
		return turns{}, turns{}, nil
	}
	if err := c.fill(b, c.rest, c.input, &c.next); err != nil {
		c.failed = true
		return turns{}, turns{}, err
	}
	before, c.last = c.last, newTurns()
	c.rest = b.input[b.used:]
	return before, c.last, nil
}

func await(ctx context.Context, turn <-chan struct{}) error {
	select {
	case <-turn:
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}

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

// A run is what the workers share.
type run struct {
	*Stream

	reading sync.Mutex // guards the rest
	r       io.Reader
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
	shared := &run{Stream: s, r: r, next: Block{MayLeaveBlank: true}, last: newTurns()}
	close(shared.last.summed)
	close(shared.last.emitted)
	workers, ctx := errgroup.WithContext(ctx)
	for range min(runtime.GOMAXPROCS(0), 16) {
		workers.Go(func() error { return shared.work(ctx) })
	}
	return workers.Wait()
}

func (r *run) work(ctx context.Context) error {
	for b := new(batch); ; {
		before, own, err := r.read(b)
		if err != nil || own == (turns{}) {
			return err
		}
		if err := r.encode(ctx, b); err != nil {
			return err
		}
		if err := await(ctx, before.summed); err != nil {
			return err
		}
		r.sum(b)
		close(own.summed)
		r.hashRest(b)
		if err := await(ctx, before.emitted); err != nil {
			return err
		}
		if err := r.emit(b); err != nil {
			return err
		}
		close(own.emitted)
		// Goroutines that Emit has begun, as to write the packets, get the core while those
		// are in its cache. They would otherwise wait until Emit blocks, and all workers with it.
		runtime.Gosched()
	}
}

// read fills b, and returns the turns of the batch before it and its own. They are
// zero if the stream has ended.
func (r *run) read(b *batch) (before, own turns, err error) {
	r.reading.Lock()
	defer r.reading.Unlock()
	if r.failed || r.next.Last {
		return turns{}, turns{}, nil
	}
	if err := r.fill(b, r.rest, r.r, &r.next); err != nil {
		r.failed = true
		return turns{}, turns{}, err
	}
	before, r.last, r.rest = r.last, newTurns(), b.input[b.used:]
	return before, r.last, nil
}

func await(ctx context.Context, turn <-chan struct{}) error {
	select {
	case <-turn:
	case <-ctx.Done():
	}
	return context.Cause(ctx)
}

package frames

import (
	"context"
	"runtime"
	"sync"
)

// workers returns how many frames are worked on at once. More than the limit
// would only wait for the stages that take one frame at a time.
func workers() int { return min(runtime.GOMAXPROCS(0), 16) }

// A pipeline works on jobs on all cores, and emits them in their order. It has a
// few jobs, which it reuses with their buffers.
type pipeline[J any] struct {
	// ctx ends with the first error of work or emit.
	ctx  context.Context
	stop context.CancelCauseFunc
	work func(*J) error

	free, queue chan *slot[J]
	running     sync.WaitGroup
	err         error
}

type slot[J any] struct {
	job  J
	err  error
	busy sync.WaitGroup
}

// newPipeline starts a pipeline, which must be finished.
func newPipeline[J any](ctx context.Context, work, emit func(*J) error) *pipeline[J] {
	jobs := workers() + 4
	p := &pipeline[J]{work: work, free: make(chan *slot[J], jobs), queue: make(chan *slot[J], jobs)}
	p.ctx, p.stop = context.WithCancelCause(ctx)
	for range jobs {
		p.free <- new(slot[J])
	}
	p.running.Go(func() {
		for s := range p.queue {
			if s.busy.Wait(); p.err != nil {
				continue
			}
			if p.err = s.err; p.err == nil {
				p.err = emit(&s.job)
			}
			if p.err != nil {
				p.stop(p.err)
			}
			p.free <- s
		}
	})
	return p
}

// next waits for a job that the caller may fill, and then start.
func (p *pipeline[J]) next() (*slot[J], error) {
	select {
	case s := <-p.free:
		return s, context.Cause(p.ctx)
	case <-p.ctx.Done():
		return nil, context.Cause(p.ctx)
	}
}

func (p *pipeline[J]) start(s *slot[J]) {
	s.busy.Go(func() { s.err = p.work(&s.job) })
	p.queue <- s
}

// add starts the job that fill describes.
func (p *pipeline[J]) add(fill func(*J)) error {
	s, err := p.next()
	if err == nil {
		fill(&s.job)
		p.start(s)
	}
	return err
}

// finish emits the jobs that were started. It returns the first error among
// them, or else err, which is why there were no more.
func (p *pipeline[J]) finish(err error) error {
	close(p.queue)
	p.running.Wait()
	if p.stop(nil); p.err != nil {
		return p.err
	}
	return err
}

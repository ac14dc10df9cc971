package frames

import (
	"context"
	"runtime"
	"sync"
)

// workers returns how many frames are worked on at once. More than the limit
// would only wait for the stages that take one frame at a time.
func workers() int { return min(runtime.GOMAXPROCS(0), 16) }

// A stage is one thing that is done to each job. It takes them on all cores, unless
// it is ordered: then it takes them one at a time, in their order.
type stage[J any] struct {
	do      func(*J) error
	ordered bool
}

func inOrder[J any](do func(*J) error) stage[J]    { return stage[J]{do, true} }
func onAllCores[J any](do func(*J) error) stage[J] { return stage[J]{do, false} }

// A pipeline takes jobs through their stages, and then emits them in order. It has a
// fixed number of jobs, which it reuses with their buffers.
type pipeline[J any] struct {
	stages []stage[J]
	// ctx ends with the first error of a stage or of emit.
	ctx  context.Context
	stop context.CancelCauseFunc
	// turns has, for each ordered stage, a channel that is closed when the latest job
	// has been through it.
	turns []chan struct{}

	// spare has the slots of earlier pipelines. One is taken for each nil in free.
	spare       *sync.Pool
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
func newPipeline[J any](ctx context.Context, spare *sync.Pool, emit func(*J) error, stages ...stage[J]) *pipeline[J] {
	jobs := workers() + 4
	p := &pipeline[J]{stages: stages, turns: make([]chan struct{}, len(stages)), spare: spare, free: make(chan *slot[J], jobs), queue: make(chan *slot[J], jobs)}
	p.ctx, p.stop = context.WithCancelCause(ctx)
	for range jobs {
		p.free <- nil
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
		if s == nil {
			s = take[slot[J]](p.spare)
		}
		return s, context.Cause(p.ctx)
	case <-p.ctx.Done():
		return nil, context.Cause(p.ctx)
	}
}

func (p *pipeline[J]) start(s *slot[J]) {
	before, after := p.turns, make([]chan struct{}, len(p.stages))
	for i, stage := range p.stages {
		if stage.ordered {
			after[i] = make(chan struct{})
		}
	}
	p.turns, s.err = after, nil
	s.busy.Go(func() {
		for i, stage := range p.stages {
			if before[i] != nil {
				<-before[i]
			}
			if s.err == nil {
				s.err = stage.do(&s.job)
			}
			if stage.ordered {
				close(after[i])
			}
		}
	})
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
	for len(p.free) > 0 {
		if s := <-p.free; s != nil {
			p.spare.Put(s)
		}
	}
	if p.stop(nil); p.err != nil {
		return p.err
	}
	return err
}

// take returns one of the pool's, or else a new one.
func take[T any](pool *sync.Pool) *T {
	if v, ok := pool.Get().(*T); ok {
		return v
	}
	return new(T)
}

package frames

import (
	"cmp"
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

// A pipeline takes jobs through their stages, each job in a goroutine of its own, and then
// emits them in order. It has a fixed number of jobs, which it reuses with their buffers.
type pipeline[J any] struct {
	stages []stage[J]
	// ctx ends with the first error of a stage or of emit.
	ctx    context.Context
	cancel context.CancelCauseFunc
	// passed has a channel for each ordered stage, which is closed when the latest job
	// has been through that stage.
	passed []chan struct{}

	// free has the slots that are not in use. A nil stands for one that has yet to be taken
	// from spare, so that a short read ties up few buffers.
	free  chan *slot[J]
	spare *sync.Pool
	// started has the others, in order. The emitter takes them from there, and sets err.
	started chan *slot[J]
	emitter sync.WaitGroup
	err     error
}

// A slot holds one job after another.
type slot[J any] struct {
	job      J
	err      error
	inStages sync.WaitGroup
}

// newPipeline starts a pipeline, which must be finished. It takes its slots from spare,
// and leaves them there for the next.
func newPipeline[J any](ctx context.Context, spare *sync.Pool, emit func(*J) error, stages ...stage[J]) *pipeline[J] {
	slots := workers() + 4
	p := &pipeline[J]{
		stages:  stages,
		passed:  make([]chan struct{}, len(stages)),
		free:    make(chan *slot[J], slots),
		spare:   spare,
		started: make(chan *slot[J], slots),
	}
	p.ctx, p.cancel = context.WithCancelCause(ctx)
	for range slots {
		p.free <- nil
	}
	p.emitter.Go(func() { p.emitAll(emit) })
	return p
}

// emitAll emits the jobs up to the first that fails, and waits for all.
func (p *pipeline[J]) emitAll(emit func(*J) error) {
	for s := range p.started {
		s.inStages.Wait()
		p.err = cmp.Or(p.err, s.err)
		if p.err == nil {
			p.err = emit(&s.job)
		}
		if p.err != nil {
			p.cancel(p.err)
		}
		p.free <- s
	}
}

// add waits for a job to be free, has fill describe the work, and starts that.
func (p *pipeline[J]) add(fill func(*J)) error {
	var s *slot[J]
	select {
	case s = <-p.free:
	case <-p.ctx.Done():
	}
	if p.ctx.Err() != nil {
		return context.Cause(p.ctx)
	}
	if s == nil {
		s = take[slot[J]](p.spare)
	}
	fill(&s.job)

	previous := p.passed
	own := make([]chan struct{}, len(p.stages))
	for i, stage := range p.stages {
		if stage.ordered {
			own[i] = make(chan struct{})
		}
	}
	p.passed = own
	s.inStages.Go(func() { s.err = p.runStages(&s.job, previous, own) })
	p.started <- s
	return nil
}

// wait returns once all the jobs so far have been emitted.
func (p *pipeline[J]) wait() error {
	slots := make([]*slot[J], cap(p.free))
	for i := range slots {
		slots[i] = <-p.free
	}
	for _, s := range slots {
		p.free <- s
	}
	return context.Cause(p.ctx)
}

// runStages takes a job through the stages. At each ordered one it waits for the channel
// of the previous job, and then closes its own, even after an error.
func (p *pipeline[J]) runStages(job *J, previous, own []chan struct{}) (err error) {
	for i, stage := range p.stages {
		if previous[i] != nil {
			<-previous[i]
		}
		if err == nil {
			err = stage.do(job)
		}
		if stage.ordered {
			close(own[i])
		}
	}
	return err
}

// finish emits the jobs that were started. It returns the first error among
// them, or else err, which is why there were no more.
func (p *pipeline[J]) finish(err error) error {
	close(p.started)
	p.emitter.Wait()
	p.cancel(nil)
	close(p.free)
	for s := range p.free {
		if s != nil {
			p.spare.Put(s)
		}
	}
	return cmp.Or(p.err, err)
}

// take returns one of the pool's, or else a new one.
func take[T any](pool *sync.Pool) *T {
	if v, ok := pool.Get().(*T); ok {
		return v
	}
	return new(T)
}

package frames

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/flic-icn/flic/internal/base/sha256x2"
)

// ReadOptions describe one read.
type ReadOptions struct {
	// Output receives the plain bytes, from another goroutine. Each frame is checked
	// before it is written. If all is read, the last waits for the check of the whole.
	Output io.Writer
	// The read covers the bytes from From up to To, or to the end if that comes first.
	From, To int64
	// Seeds are searched before anything is fetched.
	Seeds []Seed
	// Source, if set, gives the frames in place of the Reader's own.
	Source Source
	// Reused, if set, is told of the bytes that came from a seed, as they were or
	// through a delta.
	Reused func(bytes int)
}

// A read is one call of Read. Its From moves on as bytes are delivered.
type read struct {
	ReadOptions
	reader *Reader
	// sum is nil unless all is read.
	sum sha256x2.Digest
}

// A readJob is one frame on its way in.
type readJob struct {
	*step
	// offset is the frame's place in the plain stream. It differs from the step's
	// within a copy.
	offset int64
	frame  *localFrame
	// raw is the frame or the delta, and plain the result.
	raw, plain []byte
	// unchecked says that plain is to be checked as it joins the sum of the whole.
	unchecked bool
	// These are the job's own.
	rawBuffer, plainBuffer, dictionary []byte
}

// Read delivers a range of the plain stream, in bounded memory.
func (r *Reader) Read(ctx context.Context, o ReadOptions) error {
	if o.To = min(o.To, r.Size()); o.From >= o.To {
		return nil
	}
	seeds, err := r.readSeeds(ctx, o.Seeds)
	if err != nil {
		return err
	}
	if o.Source == nil {
		o.Source = r.source
	}
	d := &read{ReadOptions: o, reader: r}
	if o.From == 0 && o.To == r.Size() {
		d.sum = sha256x2.New()
	}
	for {
		plan := r.newPlan(seeds, Range{From: d.From, To: d.To})
		p := newPipeline(ctx, &r.jobs, d.emit, onAllCores(d.decode))
		err := p.finish(d.follow(p, plan))
		changed, ok := errors.AsType[changedError](err)
		if !ok {
			return err
		}
		changed.frame.changed = true
		changed.frame.seed.changes++
	}
}

// follow gives p the jobs of a plan.
func (d *read) follow(p *pipeline[readJob], plan *plan) error {
	for {
		steps, err := plan.next(p.ctx)
		if err != nil || len(steps) == 0 {
			return err
		}
		var frames, deltas []Range
		for i := range steps {
			if s := &steps[i]; s.fetches(kindFrame) {
				frames = appendRange(frames, s.raw)
			} else if s.fetches(kindDelta) {
				deltas = append(deltas, s.raw)
			}
		}
		f := feeder{pipeline: p, steps: steps}
		if f.deltas, err = Gather(p.ctx, d.Source, deltas); err != nil {
			return err
		}
		if err = f.advance(); err == nil && len(frames) > 0 {
			err = d.Source.ReadRanges(p.ctx, &f, frames)
		}
		if err != nil {
			return err
		}
		if len(f.steps) > 0 {
			return errShort()
		}
	}
}

// A feeder starts the jobs of a batch as the frames that it fetches are written to it.
type feeder struct {
	*pipeline[readJob]
	steps  []step
	deltas [][]byte
	// filling is the job of steps[0], once some of its frame has come.
	filling *slot[readJob]
}

// advance starts the jobs that come before the next frame to be fetched.
func (f *feeder) advance() (err error) {
	for ; err == nil && len(f.steps) > 0 && !f.steps[0].fetches(kindFrame); f.steps = f.steps[1:] {
		s := &f.steps[0]
		if s.local == nil {
			err = f.add(func(j *readJob) {
				if j.step, j.offset, j.frame = s, s.offset, nil; s.cached == nil {
					j.raw, f.deltas = f.deltas[0], f.deltas[1:]
				}
			})
		}
		for i, offset := 0, s.offset; err == nil && i < len(s.local) && offset < s.want.To; i++ {
			end := offset + int64(s.local[i].size)
			if end > s.want.From {
				err = f.add(func(j *readJob) { j.step, j.offset, j.frame = s, offset, &s.local[i] })
			}
			offset = end
		}
	}
	return err
}

func (f *feeder) Write(b []byte) (n int, err error) {
	for n < len(b) {
		if len(f.steps) == 0 {
			return n, errShort()
		}
		s := &f.steps[0]
		size := int(length(s.raw))
		if f.filling == nil {
			slot, err := f.next()
			if err != nil {
				return n, err
			}
			f.filling, slot.job.rawBuffer = slot, slices.Grow(slot.job.rawBuffer[:0], size)
		}
		j := &f.filling.job
		more := min(len(b)-n, size-len(j.rawBuffer))
		if j.rawBuffer, n = append(j.rawBuffer, b[n:n+more]...), n+more; len(j.rawBuffer) < size {
			break
		}
		j.step, j.offset, j.frame, j.raw = s, s.offset, nil, j.rawBuffer
		f.start(f.filling)
		f.filling, f.steps = nil, f.steps[1:]
		if err := f.advance(); err != nil {
			return n, err
		}
	}
	return n, nil
}

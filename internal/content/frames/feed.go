package frames

import (
	"slices"

	"github.com/flic-icn/flic/internal/base/span"
)

// feed starts a job for each frame of a plan, and fetches what those need.
func feed(jobs *pipeline[readJob], plan *plan, raw span.Source) error {
	for {
		batch, err := plan.nextBatch(jobs.ctx)
		if err != nil || len(batch) == 0 {
			return err
		}
		if err := plan.seeds.chain.prepare(jobs, batch); err != nil {
			return err
		}
		f := &feeder{jobs: jobs, steps: batch}
		if err := f.run(raw); err != nil {
			return err
		}
	}
}

// A feeder starts the jobs of one batch, in order. The frames that it fetches are
// written to it, and it starts the job of each as soon as that is whole.
type feeder struct {
	jobs *pipeline[readJob]
	// steps are those that have no jobs yet, and deltas what has been fetched for them.
	steps  []step
	deltas [][]byte
	// arrived is what has come of the frame of steps[0].
	arrived []byte
}

func (f *feeder) run(raw span.Source) (err error) {
	var frames, deltas []span.Range
	for i := range f.steps {
		s := &f.steps[i]
		if s.fetches(kindFrame) {
			frames = span.Append(frames, s.raw)
		} else if s.fetches(kindDelta) {
			deltas = append(deltas, s.raw)
		}
	}
	// Deltas are small, and lie apart from the frames, so they are fetched first.
	if f.deltas, err = span.Gather(f.jobs.ctx, raw, deltas...); err != nil {
		return err
	}
	if err := f.startThoseAtHand(); err != nil {
		return err
	}
	if len(frames) == 0 {
		return nil
	}
	if err := raw.ReadRanges(f.jobs.ctx, f, frames...); err != nil {
		return err
	}
	if len(f.steps) > 0 {
		return span.ErrSize
	}
	return nil
}

// startThoseAtHand starts the steps that come before the next frame to be fetched.
func (f *feeder) startThoseAtHand() (err error) {
	for err == nil && len(f.steps) > 0 && !f.steps[0].fetches(kindFrame) {
		s := &f.steps[0]
		f.steps = f.steps[1:]
		switch {
		case s.inSeed.seed != nil:
			err = f.startFromSeed(s)
		case s.cached != nil:
			err = f.start(input{step: s, place: s.place()})
		default:
			err = f.start(input{step: s, place: s.place(), raw: f.deltas[0]})
			f.deltas = f.deltas[1:]
		}
	}
	return err
}

// startFromSeed starts a job for each of a step's frames.
func (f *feeder) startFromSeed(s *step) error {
	offset := s.offset
	for _, frame := range s.inSeed.frames {
		in := input{step: s, place: span.At(offset, frame.size), inSeed: &seedFrame{frame, s.inSeed.seed}}
		if err := f.start(in); err != nil {
			return err
		}
		offset = in.place.To
	}
	return nil
}

func (f *feeder) start(in input) error {
	return f.jobs.add(func(j *readJob) { j.input = in })
}

// Write takes the raw bytes of the frames that are fetched.
func (f *feeder) Write(b []byte) (n int, err error) {
	for err == nil && n < len(b) {
		if len(f.steps) == 0 {
			return n, span.ErrSize
		}
		lacking := int(f.steps[0].raw.Len()) - len(f.arrived)
		taken := min(lacking, len(b)-n)
		f.arrived = append(slices.Grow(f.arrived, lacking), b[n:n+taken]...)
		n += taken
		if taken == lacking {
			err = f.startArrived()
		}
	}
	return n, err
}

// startArrived starts the job of the frame that has just come, and those after it that
// need not wait for another.
func (f *feeder) startArrived() error {
	s := &f.steps[0]
	f.steps = f.steps[1:]
	err := f.jobs.add(func(j *readJob) {
		// The job takes the buffer, and the next frame arrives in the job's old one.
		j.rawBuffer, f.arrived = f.arrived, j.rawBuffer[:0]
		j.input = input{step: s, place: s.place(), raw: j.rawBuffer}
	})
	if err != nil {
		return err
	}
	return f.startThoseAtHand()
}

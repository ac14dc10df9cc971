package frames

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"hash"
	"io"
	"slices"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/patch"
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
	sum hash.Hash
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
		d.sum = sha256.New()
	}
	for {
		plan := r.newPlan(seeds, Range{From: d.From, To: d.To})
		p := newPipeline(ctx, d.decode, d.emit)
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

// decode gives a job its plain bytes, and checks them.
func (d *read) decode(j *readJob) error {
	if j.plain = j.cached; j.plain != nil {
		return nil
	}
	if j.frame != nil {
		var ok bool
		if j.plainBuffer, ok = j.frame.read(j.plainBuffer); !ok {
			return changedError{j.frame}
		}
		j.plain = j.plainBuffer
		return nil
	}
	err := d.expand(j)
	if err == nil {
		if length(j.want) < j.size {
			// The next read is likely to want the rest.
			d.reader.frames.put(j.hash, bytes.Clone(j.plain), len(j.plain))
		}
		return nil
	}
	if j.kind == kindFrame {
		return fail.Verify("the frame at byte %d of the compressed stream is false: %w", j.entry.raw.From, err)
	}
	// A delta is to blame only if the seeds still have the frames that it names.
	for _, source := range j.sources {
		var ok bool
		if j.dictionary, ok = source.read(j.dictionary); !ok {
			return changedError{source}
		}
	}
	// They may have been otherwise a moment ago.
	if err = d.expand(j); err != nil {
		return fail.Verify("the patch at byte %d of the compressed stream is false: %w", j.entry.raw.From, err)
	}
	return nil
}

// expand decompresses a frame, or applies a delta.
func (d *read) expand(j *readJob) (err error) {
	j.dictionary = j.dictionary[:0]
	for i, source := range j.sources {
		var ok bool
		if j.dictionary, ok = appendAt(j.dictionary, source.seed.Data, source.offset+j.parts[i].offset, j.parts[i].size); !ok {
			return changedError{source}
		}
	}
	decoder, ok := d.reader.decoders.Get().(*patch.Decoder)
	if !ok {
		decoder = new(patch.Decoder)
	}
	defer d.reader.decoders.Put(decoder)
	if j.plain, err = decoder.Apply(j.plainBuffer, j.dictionary, j.raw, int(j.size)); err != nil {
		return err
	}
	if j.plainBuffer = j.plain; sha256.Sum256(j.plain) != j.hash {
		return errors.New("it gives bytes that do not have the stated hash")
	}
	return nil
}

func (d *read) emit(j *readJob) error {
	b := j.plain[d.From-j.offset : min(int64(len(j.plain)), j.want.To-j.offset)]
	if d.From += int64(len(b)); d.sum != nil {
		if d.sum.Write(b); d.From == d.To && flic.Hash(d.sum.Sum(nil)) != d.reader.sum {
			return fail.Verify("the decompressed bytes do not have the digest that is stated for them, %v", d.reader.sum)
		}
	}
	n, err := d.Output.Write(b)
	if err == nil && n < len(b) {
		err = io.ErrShortWrite
	}
	if d.Reused != nil && (j.frame != nil || j.sources != nil) {
		d.Reused(n)
	}
	return err
}

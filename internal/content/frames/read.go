package frames

import (
	"context"
	"errors"
	"io"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/sha256x2"
	"github.com/flic-icn/flic/internal/base/span"
)

// A seededReader is what [Reader.WithSeeds] returns.
type seededReader struct {
	*Reader
	seeds  []Seed
	reused func(bytes int)
}

func (r seededReader) ReadRanges(ctx context.Context, w io.Writer, ranges ...span.Range) error {
	whole := span.At(0, r.Size())
	var wanted []span.Range
	var size int64
	for _, part := range ranges {
		part = part.Intersect(whole)
		wanted = span.Append(wanted, part)
		size += part.Len()
	}
	if size == 0 {
		return nil
	}
	if r.MaxSize > 0 && size > r.MaxSize {
		return fail.RaiseMaxSize.For(fail.Verify("it decompresses to %d bytes, which is past the output limit of %d", size, r.MaxSize))
	}
	seeds, err := searchSeeds(ctx, &r.trailer, r.seeds)
	if err != nil {
		return err
	}
	for _, part := range wanted {
		d := &delivery{reader: r.Reader, output: w, reused: r.reused, rest: part}
		if part == whole {
			d.sum = sha256x2.New()
		}
		if err := d.run(ctx, seeds); err != nil {
			return err
		}
	}
	return nil
}

// A delivery is the reading of one range of the plain stream.
type delivery struct {
	reader *Reader
	output io.Writer
	reused func(bytes int) // may be nil
	// rest is the part of the range that has yet to be written.
	rest span.Range
	// sum is nil unless the range is the whole stream.
	sum sha256x2.Digest
}

// run delivers the range. Whenever a seed turns out to have changed, it plans the rest
// again without the frame that it has lost.
func (d *delivery) run(ctx context.Context, seeds *seedSet) error {
	for {
		plan := newPlan(d.reader, seeds, d.rest)
		jobs := newPipeline(ctx, &d.reader.jobs, d.emit, onAllCores(d.decode))
		err := jobs.finish(feed(jobs, plan, d.reader.raw))
		changed, ok := errors.AsType[changedError](err)
		if !ok {
			return err
		}
		changed.frame.giveUp()
	}
}

// emit writes what is wanted of a frame that has been decoded.
func (d *delivery) emit(j *readJob) error {
	wanted := j.place.Intersect(j.step.want)
	b := j.plain[wanted.From-j.place.From : wanted.To-j.place.From]
	if err := d.addToSum(j, b); err != nil {
		return err
	}
	d.rest.From = wanted.To
	if d.sum != nil && d.rest.Empty() && flic.Hash(d.sum.Sum(nil)) != d.reader.sum {
		return fail.Verify("the decompressed bytes do not have the digest that is stated for them, %v", d.reader.sum)
	}
	n, err := d.output.Write(b)
	if err == nil && n < len(b) {
		err = io.ErrShortWrite
	}
	if d.reused != nil && j.step.usesSeed() {
		d.reused(n)
	}
	return err
}

// addToSum adds b to the sum of the whole. If the frame is still unchecked, b is all of
// it, and is added only if it has the right hash.
func (d *delivery) addToSum(j *readJob, b []byte) error {
	switch {
	case d.sum == nil:
		return nil
	case !j.unchecked:
		d.sum.Write(b)
		return nil
	case addIfHashIs(d.sum, b, j.hash()):
		return nil
	case j.inSeed != nil:
		return changedError{j.inSeed}
	}
	return j.isFalse(errWrongHash)
}

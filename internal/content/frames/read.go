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
	seeds, err := searchSeeds(ctx, r.Reader, r.seeds, wanted)
	if err != nil {
		return err
	}
	defer seeds.close()
	for _, part := range wanted {
		d := &delivery{reader: r.Reader, output: w, reused: r.reused, rest: part}
		if part == whole {
			d.whole = newWholeCheck(r.Reader)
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
	// whole is nil unless the range is the whole stream.
	whole *wholeCheck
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
		if err := seeds.lose(ctx, changed.frame, d.rest.From); err != nil {
			return err
		}
	}
}

// emit delivers what is wanted of a frame that has been decoded.
func (d *delivery) emit(j *readJob) error {
	if d.whole != nil {
		if err := d.whole.add(j); err != nil {
			return err
		}
	}
	wanted := j.place.Intersect(j.step.want)
	d.rest.From = wanted.To
	n, err := d.write(j, span.At(wanted.From-j.place.From, wanted.Len()))
	if d.reused != nil && j.step.usesSeed() {
		d.reused(n)
	}
	return err
}

// write writes a part of a frame, or has its seed keep it.
func (d *delivery) write(j *readJob, part span.Range) (int, error) {
	if j.step.inSeed.kept {
		return int(part.Len()), j.inSeed.seed.Keep(span.At(j.inSeed.offset+part.From, part.Len()))
	}
	n, err := d.output.Write(j.plain[part.From:part.To])
	if err == nil && int64(n) < part.Len() {
		err = io.ErrShortWrite
	}
	return n, err
}

// A wholeCheck compares all the frames of a stream with its ID.
type wholeCheck struct {
	reader *Reader
	sum    sha256x2.Digest
	// frames are recorded in revision 2, for [Reader.Index].
	frames []frame
}

func newWholeCheck(r *Reader) *wholeCheck { return &wholeCheck{reader: r, sum: sha256x2.New()} }

// pairsHashes reports whether c, which may be nil, can check a frame's hash at almost no cost.
func (c *wholeCheck) pairsHashes() bool {
	return c != nil && c.reader.revision == revision1 && c.sum.Paired()
}

// add takes the next frame. If that is still unchecked, it is taken only if it has the
// right hash. If it is the last, add checks the whole.
func (c *wholeCheck) add(j *readJob) error {
	r := c.reader
	switch {
	case r.revision == revision2:
		addToID(c.sum, j.hash(), j.place.Len())
		if len(c.frames) < r.maxIndexed() {
			c.frames = append(c.frames, frame{j.hash(), j.place.From, j.place.Len()})
		}
	case !j.unchecked:
		c.sum.Write(j.plain)
	case addIfHashIs(c.sum, j.plain, j.hash()):
	case j.inSeed != nil:
		return changedError{*j.inSeed}
	default:
		return j.isFalse(errWrongHash)
	}
	if j.place.To < r.Size() {
		return nil
	}
	if flic.Hash(c.sum.Sum(nil)) != r.id {
		return fail.Verify("the decompressed bytes do not have the digest that is stated for them, %v", r.id)
	}
	index := newIndex(r.cutID(), c.frames, r.id)
	if index.Size() == r.Size() {
		r.index.Store(index)
	}
	return nil
}

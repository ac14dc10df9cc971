package frames

import (
	"context"
	"io"
	"slices"
	"sync"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/patch"
)

// An oldStream is a plain stream that a patch starts from, and what finds bytes in it.
type oldStream struct {
	old      *io.SectionReader
	oldIndex *Index
	marks    *patch.Index
	// unmarked are the stretches that the new stream shares, if they have no marks.
	unmarked stretches
}

// newOldStream prepares to index one of count old streams.
func newOldStream(data *io.SectionReader, count int) *oldStream {
	// The marks take a 256th of the stream's size, within bounds, and several streams share that.
	markMemory := int(min(max(data.Size()/256, 8<<20), 32<<20)) / min(count, 4)
	return &oldStream{old: data, marks: patch.NewIndex(data.Size(), markMemory)}
}

// scan reads all of the stream, and cuts it as the new one will be.
func (o *oldStream) scan(ctx context.Context, c cutting) (err error) {
	o.oldIndex, err = cutIndex(ctx, o.old, c, c.maxIndexed(), o.marks)
	return err
}

// takeUp takes the frames of the last version from its table. It reads only those that have
// changed, unless it is to search all.
func (o *oldStream) takeUp(ctx context.Context, last *lastVersion, searchAll bool) error {
	o.oldIndex = last.index
	if !searchAll {
		o.unmarked = last.same
	}
	shared := joined(o.unmarked.oldRanges(span.All()))

	mark := func(j *scanJob) error {
		if _, err := o.old.ReadAt(j.plain, j.offset); err != nil {
			return err
		}
		j.marks = o.marks.Marks(j.marks[:0], j.plain, j.offset)
		return nil
	}
	emit := func(j *scanJob) error {
		o.marks.Add(j.marks)
		return nil
	}
	jobs := newPipeline(ctx, new(sync.Pool), emit, onAllCores(mark))
	for _, f := range last.index.frames {
		if contains(shared, f.place()) {
			continue
		}
		err := jobs.add(func(j *scanJob) {
			j.plain, j.offset = slices.Grow(j.plain[:0], int(f.size))[:f.size], f.offset
		})
		if err != nil {
			return jobs.finish(err)
		}
	}
	return jobs.finish(nil)
}

// similar returns the ranges of the old stream that resemble a frame, in order and apart.
func (o *oldStream) similar(j *writeJob) []span.Range {
	return joined(append(o.marks.Similar(j.plain), o.unmarked.oldRanges(j.place)...))
}

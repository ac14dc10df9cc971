package frames

import (
	"context"
	"io"
	"iter"

	"github.com/flic-icn/flic/internal/base/span"
)

// Unshared yields, in order, the parts of a range in which another stream may differ from r,
// if it has that range shift bytes further on. In the rest, both have the same frames. It reads
// only their tables, and an error is the last thing that it yields.
func (r *Reader) Unshared(ctx context.Context, want span.Range, other *Reader, shift int64) iter.Seq2[span.Range, error] {
	return func(yield func(span.Range, error) bool) {
		ours := tableCursor{plan: newPlan(r, new(seedSet), want)}
		theirs := tableCursor{plan: newPlan(other, new(seedSet), span.At(want.From+shift, want.Len()))}
		for at := want.From; at < want.To; {
			a, err := ours.seek(ctx, at)
			var b step
			if err == nil {
				b, err = theirs.seek(ctx, at+shift)
			}
			if err != nil {
				yield(span.Range{}, err)
				return
			}
			shared := a.hash == b.hash && a.offset+shift == b.offset
			if !shared && !yield(a.want, nil) {
				return
			}
			at = a.want.To
		}
	}
}

// A tableCursor goes through the frames of a plan that has no seeds.
type tableCursor struct {
	plan  *plan
	batch []step
}

// seek moves on to the frame that holds an offset, which must be one that the plan wants.
func (c *tableCursor) seek(ctx context.Context, offset int64) (_ step, err error) {
	for {
		for len(c.batch) > 0 && c.batch[0].want.To <= offset {
			c.batch = c.batch[1:]
		}
		if len(c.batch) > 0 {
			return c.batch[0], nil
		}
		c.batch, err = c.plan.nextBatch(ctx)
		if err != nil {
			return step{}, err
		}
		if len(c.batch) == 0 {
			return step{}, io.ErrUnexpectedEOF
		}
	}
}

package origin

import (
	"context"
	"io"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/walk"
)

// Size returns the size of the tree's data, or -1.
func (c *Collection) Size() int64 { return max(c.Tree.Size(), c.measured.Load()-1) }

// Measure returns that size, and fetches what it must.
func (c *Collection) Measure(ctx context.Context) (int64, error) {
	if c.Size() >= 0 {
		return c.Size(), nil
	}
	c.Turn.Lock()
	defer c.Turn.Unlock()
	size, err := c.Tree.Measure(ctx)
	if err == nil {
		c.measured.Store(size + 1)
	}
	return size, err
}

// ReadRanges implements span.Source, without an output limit.
func (c *Collection) ReadRanges(ctx context.Context, w io.Writer, ranges ...span.Range) error {
	o := walk.Options{Output: w}
	for _, r := range ranges {
		o.Ranges = append(o.Ranges, walk.Range(r))
	}
	c.Turn.Lock()
	defer c.Turn.Unlock()
	_, err := c.Tree.Walk(ctx, o)
	return err
}

// WalkRanges walks each range, within the output limit.
func (c *Collection) WalkRanges(ctx context.Context, o walk.Options, ranges ...span.Range) (end int64, err error) {
	c.Turn.Lock()
	defer c.Turn.Unlock()
	for _, r := range ranges {
		if err == nil && !r.Empty() {
			o.From, o.To = r.From, r.To%span.End
			end, err = c.Tree.Walk(ctx, o)
		}
	}
	return end, err
}

// Close waits for the walk in progress, whose context must have ended.
func (o *Origin) Close() error {
	o.Turn.Lock()
	defer o.Turn.Unlock()
	return o.Sources.Close()
}

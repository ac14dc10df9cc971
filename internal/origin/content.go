package origin

import (
	"bytes"
	"context"
	"io"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/content/frames"
)

// ReadAll returns the bytes that were published, decompressed if need be. It is for
// small collections, and the output limit of the options should say how small.
func (c *Collection) ReadAll(ctx context.Context) ([]byte, error) {
	var content bytes.Buffer
	if !c.Tree.Root().Layers.Has(manifest.Compressed) {
		_, err := c.Walk(ctx, walk.Options{Output: &content})
		return content.Bytes(), c.Label.Wrap(err)
	}
	size, err := c.Tree.Measure(ctx)
	if err != nil {
		return nil, c.Label.Wrap(err)
	}
	r, err := frames.Open(ctx, rawBytes{c.Tree}, size)
	if err != nil {
		return nil, c.Label.Wrap(err)
	}
	if r.Size() > c.Options.MaxSize {
		return nil, c.Label.Wrap(fail.RaiseMaxSize.For(fail.Verify("it decompresses to %d bytes, which is past the output limit of %d", r.Size(), c.Options.MaxSize)))
	}
	err = r.Read(ctx, frames.ReadOptions{Output: &content, To: span.End})
	return content.Bytes(), c.Label.Wrap(err)
}

type rawBytes struct{ tree *walk.Tree }

func (t rawBytes) ReadRanges(ctx context.Context, w io.Writer, ranges []frames.Range) error {
	o := walk.Options{Output: w}
	for _, r := range ranges {
		o.Ranges = append(o.Ranges, walk.Range(r))
	}
	_, err := t.tree.Walk(ctx, o)
	return err
}

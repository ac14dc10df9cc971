package origin

import (
	"bytes"
	"context"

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
		_, err := c.Tree.Walk(ctx, walk.Options{Output: &content})
		return content.Bytes(), c.Label.Wrap(err)
	}
	r, err := c.Frames(ctx)
	if err == nil {
		err = r.ReadRanges(ctx, &content, span.All())
	}
	return content.Bytes(), c.Label.Wrap(err)
}

// Frames returns the plain bytes of a compressed collection, within the output limit of
// the options.
func (c *Collection) Frames(ctx context.Context) (*frames.Reader, error) {
	if _, err := c.Tree.Measure(ctx); err != nil {
		return nil, err
	}
	r, err := frames.Open(ctx, c.Tree)
	if err != nil {
		return nil, err
	}
	r.MaxSize = c.Options.MaxSize
	return r, nil
}

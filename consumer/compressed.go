package consumer

import (
	"context"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/frames"
)

// compressedContent is the plain bytes of a tree whose data is frames.
type compressedContent struct {
	*frames.Reader
}

func openCompressed(ctx context.Context, raw treeContent, maxSize int64) (c compressedContent, _ error) {
	size, err := raw.measure(ctx)
	if err != nil {
		return c, err
	}
	r, err := frames.Open(ctx, &sharedSource{alone: treeSource{raw.tree, size}, turn: raw.turn})
	if err != nil {
		return c, err
	}
	r.MaxSize = maxSize
	return compressedContent{r}, nil
}

func (c compressedContent) measure(context.Context) (int64, error) { return c.Size(), nil }

func (c compressedContent) sum() (flic.Hash, bool) { return c.Sum(), true }

func (c compressedContent) read(ctx context.Context, r request) error {
	return c.WithSeeds(r.Seeds, r.Reused).ReadRanges(ctx, r.Output, span.Range{From: r.From, To: r.To})
}

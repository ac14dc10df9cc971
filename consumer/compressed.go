package consumer

import (
	"context"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/content/frames"
)

// compressedContent is the plain bytes of a tree whose data is frames.
type compressedContent struct {
	*frames.Reader
	maxSize int64
}

func openCompressed(ctx context.Context, raw treeContent, maxSize int64) (c compressedContent, _ error) {
	size, err := raw.measure(ctx)
	if err != nil {
		return c, err
	}
	r, err := frames.Open(ctx, &sharedSource{alone: treeSource{raw.tree}, turn: raw.turn}, size)
	return compressedContent{r, maxSize}, err
}

func (c compressedContent) measure(context.Context) (int64, error) { return c.Size(), nil }

func (c compressedContent) sum() (flic.Hash, bool) { return c.Sum(), true }

func (c compressedContent) read(ctx context.Context, r request) error {
	if size := min(r.To, c.Size()) - r.From; size > c.maxSize {
		return fail.RaiseMaxSize.For(fail.Verify("it decompresses to %d bytes, which is past the output limit of %d", size, c.maxSize))
	}
	return c.Read(ctx, r)
}

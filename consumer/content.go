package consumer

import (
	"context"

	"github.com/flic-icn/flic/consumer/internal/chunks"
	"github.com/flic-icn/flic/internal/collection/walk"
)

// content is the verified bytes of an Object, however they are carried.
type content interface {
	// Measure returns the size, and fetches what it must if that is not stated.
	Measure(context.Context) (int64, error)
	// read writes the bytes from o.From up to o.To, or to the end if that is 0.
	read(context.Context, walk.Options) error
}

type treeContent struct{ *walk.Tree }

func (t treeContent) read(ctx context.Context, o walk.Options) error {
	_, err := t.Walk(ctx, o)
	return err
}

type chunkContent struct{ *chunks.Chunks }

func (c chunkContent) read(ctx context.Context, o walk.Options) error {
	return c.WriteRange(ctx, o.Output, o.From, o.To)
}

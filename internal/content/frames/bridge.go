package frames

import (
	"context"
	"io"

	"github.com/flic-icn/flic/internal/base/span"
)

// ReadOptions describe one read.
type ReadOptions struct {
	Output   io.Writer
	From, To int64
}

// Read is ReadRanges for one range.
func (r *Reader) Read(ctx context.Context, o ReadOptions) error {
	return r.ReadRanges(ctx, o.Output, span.Range{From: o.From, To: o.To})
}

package publish

import (
	"context"
	"io"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// Rewrite publishes the content of a stored version as if it were new. So it gets a patch from
// the name's last version, and the chain of that one in place of its own.
func (p *Publisher) Rewrite(ctx context.Context, plan *Plan, old *Base) (*Result, error) {
	content, err := plan.Keys.Read(ctx, p.Store, old.Item)
	if err != nil {
		return nil, err
	}
	defer content.Close() //nolint:errcheck // it was only read
	return p.write(ctx, plan, func(v *version) error {
		v.Files, v.Links = old.Files, old.Links
		return p.putTree(ctx, v, &Input{publisher: p, ctx: ctx, r: content, size: old.Entry.Size})
	})
}

// Read returns the bytes that were published as a version, decrypted and decompressed if need be.
func (k Keys) Read(ctx context.Context, s *store.Store, item *record.Item) (io.ReadCloser, error) {
	tree, err := k.open(ctx, s, item)
	if err != nil {
		return nil, err
	}
	var plain span.Source = tree.Data()
	if tree.Root().Layers.Framed() {
		plain, err = tree.Frames()
		if err != nil {
			tree.Close()
			return nil, err
		}
	}
	r, w := io.Pipe()
	stop := task.Start(ctx, func(ctx context.Context) {
		defer tree.Close()
		w.CloseWithError(plain.ReadRanges(ctx, w, span.All()))
	})
	return &contentReader{r, stop}, nil
}

// A contentReader stops the goroutine that feeds it when it is closed.
type contentReader struct {
	*io.PipeReader
	stop func()
}

func (r *contentReader) Close() error {
	defer r.stop()
	return r.PipeReader.Close()
}

// SameContent reports whether two versions are known to give their readers the same.
func (e *Earlier) SameContent(other *Earlier) bool {
	const shape = manifest.Archive | manifest.ArchiveTimes
	sameBytes := !e.Entry.SHA256.IsZero() && e.Entry.SHA256 == other.Entry.SHA256
	return sameBytes && e.Layers&shape == other.Layers&shape && e.Traits == other.Traits
}

package publish

import (
	"context"
	"fmt"
	"hash"
	"io"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/sha256x2"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/tree"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/producer/internal/record"
)

// putTree stores in as the whole content of v.
func (p *Publisher) putTree(ctx context.Context, v *version, in *Input) error {
	w, err := newTreeWriter(v, newPosition())
	if err != nil {
		return err
	}
	defer w.keeper.close()
	if v.Layers.Framed() && v.plan.Last != nil {
		bases := p.openPatchBases(ctx, v.plan, len(in.shared.stretches) > 0)
		defer bases.close()
		w.compression.Old = bases.contents
		w.compression.Unreadable = bases.unreadable
		w.compression.Last, w.compression.MaxChained = bases.last, v.plan.maxChained()
		if err := p.buildOnLast(ctx, w, in); err != nil {
			return err
		}
	}
	head, err := w.build(ctx, in)
	if err != nil {
		return err
	}
	if err := w.finish(head); err != nil {
		return err
	}
	v.Through = v.plan.through(w.written.Reach)
	v.OfferSegments(head)
	return nil
}

// A position is how far a collection has come, by this version and any that it follows.
type position struct {
	// dataSum has been given the tree's data.
	dataSum sha256x2.Digest
	// If that is frames, plainSum has been given the file, and end is where its frames end.
	plainSum sha256x2.Digest
	end      frames.End
}

func newPosition() position { return position{dataSum: sha256x2.New(), plainSum: sha256x2.New()} }

// A treeWriter cuts an input into the packets of a version.
type treeWriter struct {
	position
	version     *version
	builder     *tree.Builder
	compression frames.Options
	keeper      keeper
	written     frames.Written
}

func newTreeWriter(v *version, from position) (*treeWriter, error) {
	builder, err := tree.New(v.plan.Tree)
	if err != nil {
		return nil, err
	}
	return &treeWriter{position: from, version: v, builder: builder}, nil
}

// build stores the packets of in, moves the position past them, and returns the
// manifest above them.
func (w *treeWriter) build(ctx context.Context, in *Input) (head *manifest.Node, err error) {
	if w.version.Layers.Framed() {
		head, err = w.buildFramed(ctx, in)
	} else {
		head, err = w.buildFrom(ctx, in)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", w.version.Entry.Name, err)
	}
	return head, nil
}

func (w *treeWriter) buildFrom(ctx context.Context, data io.Reader) (*manifest.Node, error) {
	var sum hash.Hash
	if w.version.Layers.Summed() {
		sum = w.dataSum
	}
	return w.builder.Build(ctx, data, sum, w.version.PutBuilt)
}

func (w *treeWriter) buildFramed(ctx context.Context, in *Input) (*manifest.Node, error) {
	pipe := newFramePipe()
	options := w.compression
	options.After, options.Sum, options.Tail = w.end, w.plainSum, &pipe.tail
	options.Cipher, options.Stored = w.version.plan.Cipher, !w.version.Layers.Has(manifest.Compressed)
	options.NoSum = !w.version.Layers.Summed()

	compressing, stop := context.WithCancel(ctx)
	if w.keeper.old != nil {
		options.Keep = func(r span.Range) error { return w.keeper.keep(compressing, pipe, r) }
	}
	in.ctx = compressing // so that a silent pipe does not outlast a failure
	done := make(chan struct{})
	go func() {
		defer close(done)
		var err error
		w.written, err = frames.Write(compressing, pipe, in, options)
		pipe.w.CloseWithError(err)
	}()
	head, err := w.buildFrom(ctx, pipe)
	stop()
	pipe.r.CloseWithError(context.Canceled)
	<-done
	return head, err
}

// finish makes root the version's, and records what an append will go on from.
func (w *treeWriter) finish(root *manifest.Node) (err error) {
	v := w.version
	size, sum := int64(root.SubtreeSize.Value), flic.Hash(w.dataSum.Sum(nil))
	v.plan.describeRoot(root, sum)
	v.root = root
	v.Entry.Size, v.Entry.SHA256 = size, sum
	if v.Layers.Framed() {
		v.Entry.Size, v.Entry.SHA256 = w.written.Size, w.written.ID
	}
	if !v.Layers.Summed() {
		return nil
	}
	v.SumState, err = w.dataSum.MarshalBinary()
	if err != nil || !v.Layers.Framed() {
		return err
	}
	plainState, err := w.plainSum.MarshalBinary()
	v.Frames = record.Frames{RawSize: size, PlainState: plainState, End: w.written.End}.Seal(v.plan.Cipher)
	return err
}

package consumer

import (
	"context"
	"fmt"
	"io"
	"math"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer/internal/chunks"
	"github.com/flic-icn/flic/consumer/internal/seed"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/content/frames"
)

// content is the verified bytes of an Object, however they are carried. Its
// methods are safe for concurrent use, and their contexts end with the Object's.
type content interface {
	// measure returns the size, and fetches what it must if that is not stated.
	measure(context.Context) (int64, error)
	// sum returns the SHA-256 of the whole, if one is stated.
	sum() (_ flic.Hash, ok bool)
	read(context.Context, request) error
}

// A request is one read. A To of math.MaxInt64 means the end. Its Source, if set,
// gives the tree's bytes in place of the Object's own sources, and takes its own turns.
type request struct {
	Output   io.Writer
	From, To int64
	Seeds    []frames.Seed
	Source   span.Source
	Reused   func(int)
}

// layers returns those of the root that the Object is to undo.
func (o *Object) layers() manifest.Layers {
	if o.tree == nil || o.raw {
		return 0
	}
	return o.tree.Root().Layers
}

// openContent puts the layers that turn bytes into bytes above the tree.
func (o *Object) openContent(maxSize int64) error {
	if !o.layers().Known() {
		return fmt.Errorf("its content is encoded in a way that only a later release knows (layers %#x); upgrade, or take its raw bytes", o.layers())
	}
	tree := treeContent{o.tree, o.sources.Wire, o.turn}
	if !o.layers().Has(manifest.Compressed) {
		o.content = tree
		o.size.Store(o.tree.Size())
		return nil
	}
	c, err := openCompressed(o.ctx, tree, maxSize)
	if err == nil {
		o.content = c
		o.size.Store(c.Size())
	}
	return err
}

// treeContent is the data of a tree, as it is.
type treeContent struct {
	tree *walk.Tree
	wire icn.Wire
	turn turn
}

func (t treeContent) measure(ctx context.Context) (int64, error) {
	if size := t.tree.Size(); size >= 0 {
		return size, nil
	}
	if err := t.turn.take(ctx); err != nil {
		return 0, err
	}
	defer t.turn.release()
	return t.tree.Measure(ctx)
}

func (t treeContent) sum() (flic.Hash, bool) {
	digest := t.tree.Root().SubtreeDigest
	if digest.IsZero() || digest.Type != icn.SHA256 {
		return flic.Hash{}, false
	}
	return digest.Key(), true
}

func (t treeContent) read(ctx context.Context, r request) (err error) {
	if r.Source != nil {
		return r.Source.ReadRanges(ctx, r.Output, span.Range{From: r.From, To: r.To})
	}
	if err := t.turn.take(ctx); err != nil {
		return err
	}
	defer t.turn.release()
	o := walk.Options{Output: r.Output, From: r.From, To: zeroForEnd(r.To), Reused: r.Reused}
	var model *seed.Model
	if len(r.Seeds) > 0 {
		if model, err = seed.Learn(ctx, t.wire, t.tree); err != nil {
			return err
		}
	}
	for _, s := range r.Seeds {
		var f *seed.File
		if s.InPlace {
			f, err = seed.InPlace(ctx, model, s.Data, s.Offset, s.Data.Size())
		} else {
			f, err = seed.Any(ctx, model, s.Data, s.Data.Size())
		}
		if err != nil {
			return err
		}
		defer f.Close()
		o.Locals = append(o.Locals, f)
	}
	_, err = t.tree.Walk(ctx, o)
	return err
}

// zeroForEnd converts a request's To for packages walk and chunks, where 0 means the end.
func zeroForEnd(to int64) int64 {
	if to == math.MaxInt64 {
		return 0
	}
	return to
}

// chunkContent is plain chunks or segments.
type chunkContent struct {
	chunks *chunks.Chunks
	turn   turn
}

func (c chunkContent) measure(ctx context.Context) (int64, error) {
	if err := c.turn.take(ctx); err != nil {
		return 0, err
	}
	defer c.turn.release()
	return c.chunks.Measure(ctx)
}

func (chunkContent) sum() (flic.Hash, bool) { return flic.Hash{}, false }

func (c chunkContent) read(ctx context.Context, r request) error {
	if err := c.turn.take(ctx); err != nil {
		return err
	}
	defer c.turn.release()
	return c.chunks.WriteRange(ctx, r.Output, r.From, zeroForEnd(r.To))
}

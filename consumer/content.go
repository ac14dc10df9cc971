package consumer

import (
	"context"
	"fmt"
	"io"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer/internal/seed"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/internal/origin"
)

// A content is the top layer of an Object: the one that gives the bytes that were
// published. That is plain chunks, a tree, or the frames above a tree.
type content struct {
	span.Source
	// layers are those that the Source undoes, or that lie above it.
	layers manifest.Layers
	traits manifest.Traits
	// digest is the SHA-256 that is stated for the whole, or zero.
	digest flic.Hash
	// measure finds the size. It is called only if the Source does not know that.
	measure func(context.Context) (int64, error)
	// withSeeds returns the same bytes, taken from the seeds as far as possible. It is
	// nil for plain chunks, which have no hashes to check a seed against.
	withSeeds func(seeds []frames.Seed, reused func(bytes int)) span.Source
}

// openContent undoes the layers of a collection, as far as they turn bytes into bytes. If
// raw is set, it undoes none.
func openContent(ctx context.Context, c *origin.Collection, raw bool) (content, error) {
	layers, traits := c.Tree.Root().Layers, c.Tree.Root().Traits
	if raw {
		layers = 0
	}
	if err := checkKnown(layers); err != nil {
		return content{}, err
	}
	if layers.Framed() {
		r, err := c.Frames(ctx)
		if err != nil {
			return content{}, err
		}
		if r.Cipher != nil {
			layers, traits = manifest.Layers(r.Cipher.Layers)|manifest.Sealed, manifest.Traits(r.Cipher.Traits)
		}
		return content{Source: r, layers: layers, traits: traits, digest: r.Sum(), withSeeds: r.WithSeeds}, checkKnown(layers)
	}

	tree := treeSource{wire: c.Wire, tree: c.Tree}
	plain := content{Source: tree, layers: layers, traits: traits, measure: c.Tree.Measure, withSeeds: tree.withSeeds}
	digest := c.Tree.Root().SubtreeDigest
	if !digest.IsZero() && digest.Type == icn.SHA256 {
		plain.digest = digest.Key()
	}
	return plain, nil
}

func checkKnown(layers manifest.Layers) error {
	if !layers.Known() {
		return fmt.Errorf("its content is encoded in a way that only a later release knows (layers %#x); upgrade, or take its raw bytes", layers)
	}
	return nil
}

// A treeSource is the data of a tree as it is, within the output limit.
type treeSource struct {
	wire   icn.Wire
	tree   *walk.Tree
	seeds  []frames.Seed
	reused func(bytes int)
}

func (t treeSource) withSeeds(seeds []frames.Seed, reused func(bytes int)) span.Source {
	return treeSource{t.wire, t.tree, seeds, reused}
}

func (t treeSource) Size() int64 { return t.tree.Size() }

func (t treeSource) ReadRanges(ctx context.Context, w io.Writer, ranges ...span.Range) error {
	if len(ranges) == 0 {
		return nil
	}
	files, err := seed.Open(ctx, t.wire, t.tree, t.seeds)
	if err != nil {
		return err
	}
	defer files.Close()
	_, err = t.tree.Walk(ctx, walk.Options{Output: w, Ranges: ranges, Locals: files.Locals(), Reused: t.reused})
	return err
}

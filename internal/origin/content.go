package origin

import (
	"bytes"
	"context"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/internal/lock"
)

// ReadAll returns the bytes that were published, decrypted and decompressed if need be.
// It is for small collections, and the output limit of the options should say how small.
func (c *Collection) ReadAll(ctx context.Context) ([]byte, error) {
	var content bytes.Buffer
	if !c.Tree.Root().Layers.Framed() {
		_, err := c.Tree.Walk(ctx, walk.Options{Output: &content})
		return content.Bytes(), c.Label.Wrap(err)
	}
	r, err := c.Frames(ctx)
	if err == nil {
		err = r.ReadRanges(ctx, &content, span.All())
	}
	return content.Bytes(), c.Label.Wrap(err)
}

// Frames returns the plain bytes of a compressed or sealed collection, within the output
// limit of the options.
func (c *Collection) Frames(ctx context.Context) (*frames.Reader, error) {
	open := c.openCompressed
	if c.Tree.Root().Layers.Has(manifest.Sealed) {
		open = c.openSealed
	}
	r, err := open(ctx)
	if err != nil {
		return nil, err
	}
	r.MaxSize = c.Options.MaxSize
	return r, nil
}

func (c *Collection) openCompressed(ctx context.Context) (*frames.Reader, error) {
	if _, err := c.Tree.Measure(ctx); err != nil {
		return nil, err
	}
	return frames.Open(ctx, c.Tree)
}

func (c *Collection) openSealed(ctx context.Context) (*frames.Reader, error) {
	end, err := c.SealedEnd(ctx)
	if err != nil {
		return nil, err
	}
	key, err := lock.Unlock(ctx, end.Lock, c.keys)
	if err != nil {
		return nil, err
	}
	return frames.OpenSealed(c.Tree, end, key)
}

// SealedEnd fetches the end of sealed data, which says who can read it. It needs no key.
func (c *Collection) SealedEnd(ctx context.Context) (*cipher.End, error) {
	if _, err := c.Tree.Measure(ctx); err != nil {
		return nil, err
	}
	return cipher.ReadEnd(ctx, c.Tree)
}

package record

import (
	"context"
	"io"
	"sync"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/content/cipher"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/internal/lock"
)

// A Data is the data of a tree, for any number of readers.
type Data struct {
	// Walk is the tree's, with whatever has its packets.
	Walk func(walk.Options) (int64, error)
	// Length is the number of bytes.
	Length int64
	mu     sync.Mutex
}

// Size implements [span.Source].
func (d *Data) Size() int64 { return d.Length }

// ReadRanges implements [span.Source].
func (d *Data) ReadRanges(_ context.Context, w io.Writer, ranges ...span.Range) error {
	if len(ranges) == 0 {
		return nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	_, err := d.Walk(walk.Options{Output: w, Ranges: ranges})
	return err
}

// Data returns the bytes that the packets of t hold.
func (t *Tree) Data() *Data { return &Data{Walk: t.Walk, Length: t.Size()} }

// Lock returns that of a tree whose data is sealed.
func (t *Tree) Lock() (*lock.Lock, error) {
	end, err := cipher.ReadEnd(t.ctx, t.Data())
	if err != nil {
		return nil, err
	}
	return lock.Parse(end.Lock)
}

// Frames opens a tree that is compressed or sealed.
func (t *Tree) Frames() (*frames.Reader, error) {
	data := t.Data()
	if !t.Root().Layers.Has(manifest.Sealed) {
		return frames.Open(t.ctx, data)
	}
	end, err := cipher.ReadEnd(t.ctx, data)
	if err != nil {
		return nil, err
	}
	key, _, err := t.Kept.Load(end.Commitment)
	if key == nil && err == nil {
		key, err = lock.Unlock(t.ctx, end.Lock, t.Opener)
	}
	if err != nil {
		return nil, err
	}
	return frames.OpenSealed(data, end, key)
}

// Content returns the bytes that were published: the tree's data, decrypted and
// decompressed if need be. It is safe for concurrent use until t is closed.
func (t *Tree) Content() (*io.SectionReader, error) {
	content, _, err := t.ContentAndFrames()
	return content, err
}

// ContentAndFrames also returns the frames that the content is read from, or nil.
func (t *Tree) ContentAndFrames() (_ *io.SectionReader, _ *frames.Reader, err error) {
	if t.Root().Layers.Framed() {
		r, err := t.Frames()
		if err != nil {
			return nil, nil, err
		}
		r.KeepFrames(4 << 20) // as the store is at hand
		return span.Section(t.ctx, r), r, nil
	}
	size := t.Size()
	if size < 0 {
		size, err = t.Walk(walk.Options{})
	}
	return span.Section(t.ctx, &Data{Walk: t.Walk, Length: size}), nil, err
}

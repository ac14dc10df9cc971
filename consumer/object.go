package consumer

import (
	"context"
	"io"
	"io/fs"
	"sync/atomic"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/internal/origin"
)

// An Object is one version of a collection. It is safe for concurrent use, and its reads
// share the network.
type Object struct {
	version
	origin  *origin.Origin
	tree    *walk.Tree // nil without a manifest
	content content
	raw     bool // no layer is undone

	// ctx ends when the Object is closed.
	ctx    context.Context
	cancel context.CancelCauseFunc

	delivered, reused atomic.Int64

	fromLink bool // it was opened by a link, and not by a name
	stateDir string
	history  history
}

func newObject(from *origin.Origin, raw bool) *Object {
	o := &Object{version: version{label: string(from.Label)}, origin: from, raw: raw}
	o.ctx, o.cancel = context.WithCancelCause(context.Background())
	return o
}

// Close closes the faces, and ends any read in progress with an error that matches
// [fs.ErrClosed]. It may be called more than once, and from any goroutine.
func (o *Object) Close() error {
	o.cancel(fs.ErrClosed)
	return o.origin.Close()
}

// Digest returns the SHA-256 that the publisher states for all the bytes, or zero.
// A read of the whole checks it.
func (o *Object) Digest() flic.Hash { return o.content.digest }

// Size returns the number of bytes, or -1 if the publisher does not state it and it has
// not been measured. Like every offset, it counts them once they are decompressed.
func (o *Object) Size() int64 { return o.content.Size() }

// Measure returns the size, and fetches what it must if that is not known.
func (o *Object) Measure() (int64, error) {
	size := o.Size()
	if size >= 0 {
		return size, nil
	}
	size, err := o.content.measure(o.ctx)
	return size, o.named(err)
}

// A Range is the bytes from the offset From up to, and not including, the offset To. Its
// two fields are of type int64. A range is cut off where the file ends.
type Range = span.Range

// End is the To of a Range that goes on to the end.
const End = span.End

// WriteTo writes the whole file to w. If the file's own digest turns out to be
// false, its end is held back. [Object.Stream] writes a part.
func (o *Object) WriteTo(w io.Writer) (int64, error) { return o.read(o.ctx, w, nil, span.All()) }

// ReadAt implements [io.ReaderAt]. It fetches only the manifests above the bytes, if
// those carry sizes. Each call waits for the network, so read in large pieces, or use
// a [Reader].
func (o *Object) ReadAt(p []byte, offset int64) (int, error) {
	if offset < 0 {
		return 0, fail.Invalid("there is no byte at offset %d", offset)
	}
	return span.ReadAt(o.ctx, objectSource{o}, p, offset)
}

// An objectSource is an Object as a [span.Source].
type objectSource struct{ *Object }

func (s objectSource) ReadRanges(ctx context.Context, w io.Writer, ranges ...span.Range) error {
	_, err := s.read(ctx, w, nil, ranges...)
	return err
}

// read is the way by which every byte leaves the Object. It writes the ranges to w, with
// the help of any seeds, and counts them. It ends when ctx does, or the Object is closed.
func (o *Object) read(ctx context.Context, w io.Writer, seeds []frames.Seed, ranges ...span.Range) (int64, error) {
	if o.ctx.Err() != nil {
		return 0, o.named(context.Cause(o.ctx))
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(o.ctx, func() { cancel(context.Cause(o.ctx)) })()

	source := o.content.Source
	if len(seeds) > 0 && o.content.withSeeds != nil {
		source = o.content.withSeeds(seeds, func(n int) { o.reused.Add(int64(n)) })
	}
	out := &counter{w: w, total: &o.delivered}
	err := source.ReadRanges(ctx, out, ranges...)
	if err != nil && o.ctx.Err() != nil {
		err = context.Cause(o.ctx) // whatever the layers made of their faces being closed
	}
	return out.n, o.named(err)
}

// A counter counts the bytes of one read, and adds them to a total as they pass.
type counter struct {
	w     io.Writer
	n     int64
	total *atomic.Int64
}

func (c *counter) Write(p []byte) (int, error) {
	n, err := c.w.Write(p)
	c.n += int64(n)
	c.total.Add(int64(n))
	if err == nil && n < len(p) {
		err = io.ErrShortWrite
	}
	return n, err
}

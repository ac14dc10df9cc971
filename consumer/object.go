package consumer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"sync/atomic"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/content/frames"
	"github.com/flic-icn/flic/internal/root"
)

// An Object is one version of a collection. It is safe for concurrent use. Its
// reads take turns on the network, except that short ones of a compressed
// collection share a turn.
type Object struct {
	version
	handle
	ctx    context.Context
	cancel context.CancelFunc

	size, delivered, reused atomic.Int64

	turn    turn
	sources *root.Sources
	bulk    *bulkSource // for what a Reader fetches ahead
	content content
	raw     bool       // no layer is undone
	tree    *walk.Tree // nil without a manifest

	fromLink bool // it was opened by a link, and not by a name
	stateDir string
	history  history
}

// handle lets this module's other packages reach an Object's root and packets, with root.Of.
type handle = root.Handle

// A version says which publication was found, and who vouches for it.
type version struct {
	// label is the name as the caller wrote it. The others are canonical URIs.
	label, name, fullName string
	rootHash              flic.Hash
	signer                root.Signer
	stamp                 root.Stamp
}

// named returns err, which may be nil, beginning with the name.
func (v *version) named(err error) error {
	if err == nil || strings.HasPrefix(err.Error(), v.label) {
		return err
	}
	return fmt.Errorf("%s: %w", v.label, err)
}

// same reports whether both are one publication. It compares the stamps too, since
// plain chunks have no root.
func (v *version) same(other *version) bool {
	return v.rootHash == other.rootHash && v.stamp == other.stamp
}

// Close ends any read in progress, and closes the faces.
func (o *Object) Close() error {
	o.cancel()
	o.turn <- struct{}{}
	defer o.turn.release()
	return errors.Join(o.sources.Close(), o.bulk.close())
}

// Name returns the URI under which the collection was published.
func (o *Object) Name() string { return o.name }

// RootName returns the URI of this version, where the wire names versions.
func (o *Object) RootName() string { return o.fullName }

// RootHash returns the hash of the root, which is zero without a manifest.
func (o *Object) RootHash() flic.Hash { return o.rootHash }

// KeyID returns the id of the trusted key that signed the root, or else the
// first chunk. It is zero if no key was trusted.
func (o *Object) KeyID() flic.Hash { return o.signer.KeyID }

// Size returns the number of bytes that the publisher states, or -1. Like every
// offset, it counts them once they are decompressed.
func (o *Object) Size() int64 { return o.size.Load() }

// Measure returns the size, and fetches what it must if that is not stated.
func (o *Object) Measure() (size int64, err error) {
	if size = o.Size(); size >= 0 {
		return size, nil
	}
	if size, err = o.content.measure(o.ctx); err != nil {
		return 0, o.named(err)
	}
	o.size.Store(size)
	return size, nil
}

// WriteTo writes the whole file to w. If the file's own digest turns out to be
// false, its end is held back.
func (o *Object) WriteTo(w io.Writer) (int64, error) { return o.WriteRange(w, 0, -1) }

// WriteRange writes length bytes from offset on, or fewer if the file ends
// first. A length of -1 means all the rest. It fetches only the manifests above
// the range, if they carry sizes.
func (o *Object) WriteRange(w io.Writer, offset, length int64) (int64, error) {
	if length == 0 && offset >= 0 {
		return 0, nil
	}
	if length == -1 {
		length = 0
	}
	return o.Stream(w, SaveOptions{Offset: offset, Length: length})
}

// ReadAt implements [io.ReaderAt]. Each call waits for the network, so read in
// large pieces, or use a [Reader].
func (o *Object) ReadAt(p []byte, offset int64) (int, error) {
	rest := sliceWriter(p)
	n, err := o.WriteRange(&rest, offset, int64(len(p)))
	if err == nil && int(n) < len(p) {
		err = io.EOF
	}
	return int(n), err
}

type sliceWriter []byte

func (s *sliceWriter) Write(p []byte) (int, error) {
	n := copy(*s, p)
	*s = (*s)[n:]
	return n, nil
}

// read delivers a range, with the help of seeds. A length of 0 means all the rest.
func (o *Object) read(ctx context.Context, w io.Writer, offset, length int64, seeds []frames.Seed) (int64, error) {
	if ctx.Err() != nil {
		return 0, context.Cause(ctx)
	}
	to := int64(math.MaxInt64)
	if length > 0 && length <= math.MaxInt64-offset {
		to = offset + length
	}
	out := &counter{w: w, total: &o.delivered}
	err := o.content.read(ctx, request{
		Output: out, From: offset, To: to, Seeds: seeds,
		Reused: func(n int) { o.reused.Add(int64(n)) },
	})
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

package consumer

import (
	"context"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/collection/walk"
	"github.com/flic-icn/flic/internal/root"
	"github.com/flic-icn/flic/keys"
)

// Options say where to fetch from and what to trust. One of Trust, RootHash and
// Insecure must be set.
type Options struct {
	// Via lists face URIs, such as "udp://host:6363", which are all used at once.
	// The default is the local NDN forwarder, or else udp://127.0.0.1:6363.
	Via []string

	// Trust lists the keys that may have signed the root.
	Trust []keys.Anchor
	// RootHash is the hash that the root must have.
	RootHash flic.Hash
	// Insecure accepts a root whoever signed it. All else is still checked.
	Insecure bool

	// Keyring and Identities open encrypted manifests.
	Keyring    keys.Keyring
	Identities []*keys.PrivateKey

	// NoManifest fetches plain CCNx chunks or NDN segments, each of which must
	// then be signed by a key in Trust.
	NoManifest bool
	// Timeout is how long to go on without progress. The default is 10 seconds.
	Timeout time.Duration
	// MaxSize is the most that one call delivers. The default is 4 TiB.
	MaxSize int64
}

// An Object is one version of a collection. It is safe for concurrent use, and
// its reads take turns.
type Object struct {
	ctx     context.Context
	cancel  context.CancelFunc
	timeout time.Duration
	keyID   flic.Hash

	size, delivered, reused atomic.Int64

	mu         sync.Mutex // held during a read
	collection *root.Collection
}

// Open finds the newest version of name, or the one that an NDN name ends in.
// When ctx ends, so does every read of the Object, which must be closed.
func Open(ctx context.Context, name string, o Options) (*Object, error) {
	ctx, cancel := context.WithCancel(ctx)
	c, err := root.Open(ctx, name, root.Options(o))
	if err != nil {
		cancel()
		return nil, err
	}
	object := &Object{ctx: ctx, cancel: cancel, timeout: o.Timeout, keyID: c.KeyID, collection: c}
	if c.Tree != nil {
		object.size.Store(c.Tree.Size())
	} else {
		object.size.Store(c.Chunks.Size())
	}
	return object, nil
}

// Close ends any read in progress, and closes the faces.
func (o *Object) Close() error {
	o.cancel()
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.collection.Close()
}

// Name returns the URI under which the collection was published.
func (o *Object) Name() string { return o.collection.Wire.FormatName(o.collection.Name) }

// RootName returns the URI of this version, where the wire names versions.
func (o *Object) RootName() string { return o.collection.Wire.FormatName(o.collection.FullName) }

// RootHash returns the hash of the root, which is zero without a manifest.
func (o *Object) RootHash() flic.Hash {
	if o.collection.Tree == nil {
		return flic.Hash{}
	}
	return o.collection.Tree.Hash()
}

// KeyID returns the id of the trusted key that signed the root, or else the
// first chunk. It is zero if no key was trusted.
func (o *Object) KeyID() flic.Hash { return o.keyID }

// Size returns the number of bytes that the publisher states, or -1.
func (o *Object) Size() int64 { return o.size.Load() }

// Measure returns the size, and fetches what it must if that is not stated.
func (o *Object) Measure() (size int64, err error) {
	if size = o.Size(); size >= 0 {
		return size, nil
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if c := o.collection; c.Tree != nil {
		size, err = c.Tree.Measure(o.ctx)
	} else {
		size, err = c.Chunks.Measure(o.ctx)
	}
	if err != nil {
		return 0, o.collection.Named(err)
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
// large pieces.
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

// read delivers a range, with the help of locals. The caller holds o.mu.
func (o *Object) read(w io.Writer, so *SaveOptions, locals []walk.Local) (int64, error) {
	if o.ctx.Err() != nil {
		return 0, context.Cause(o.ctx)
	}
	var to int64
	if so.Length > 0 && so.Length <= math.MaxInt64-so.Offset {
		to = so.Offset + so.Length
	}
	out := &counter{w: w, total: &o.delivered}
	var err error
	if c := o.collection; c.Tree != nil {
		_, err = c.Tree.Walk(o.ctx, walk.Options{
			Output: out, From: so.Offset, To: to, Locals: locals,
			Reused: func(n int) { o.reused.Add(int64(n)) },
		})
	} else {
		err = c.Chunks.WriteRange(o.ctx, out, so.Offset, to)
	}
	return out.n, o.collection.Named(err)
}

type counter struct {
	w     io.Writer
	n     int64
	total *atomic.Int64
}

func (c *counter) Write(p []byte) (int, error) {
	n, err := c.w.Write(p)
	c.n += int64(n)
	if c.total.Add(int64(n)); err == nil && n < len(p) {
		err = io.ErrShortWrite
	}
	return n, err
}

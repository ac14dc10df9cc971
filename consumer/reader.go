package consumer

import (
	"cmp"
	"context"
	"io"
	"strings"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/content/cache"
)

const (
	defaultCacheSize = 32 << 20
	// fetchRoom bounds the bytes that a Reader's fetches buffer, however many want to read.
	fetchRoom = 20 << 20
	// A fetch is charged for two buffers of up to maxFetchBuffer bytes, one for what
	// arrives and one for what is delivered. If the data is compressed, frameCost is
	// added for the rest of the frames that the fetch touches.
	maxFetchBuffer = 2 << 20
	frameCost      = 1 << 20
)

// ReaderOptions say how to read an Object in pieces. The zero value works.
type ReaderOptions struct {
	// CacheSize is how many bytes are kept for later reads. Half as many may be
	// fetched ahead of those who read in order. The default is 32 MiB.
	CacheSize int64
}

// A Reader reads an Object in pieces of any size, for any number of goroutines. It
// keeps what was read last, and fetches ahead of those who read in order.
//
// A read fails once the sources have sent nothing for Options.Timeout, however many
// others are waiting. No failure is remembered: the next read tries again.
type Reader struct {
	object *Object
	size   int64
	source span.Source
	cache  *cache.Cache
	room   *semaphore.Weighted
}

// OpenReader returns a Reader of the Object's bytes. It must be closed, before the
// Object is.
func (o *Object) OpenReader(ro ReaderOptions) (*Reader, error) {
	size, err := o.Measure()
	if err != nil {
		return nil, err
	}
	r := &Reader{object: o, size: size, room: semaphore.NewWeighted(fetchRoom)}
	if o.tree != nil {
		r.source = bySize{short: &sharedSource{alone: treeSource{tree: o.tree}, turn: o.turn}, long: o.bulk}
	}
	r.cache = cache.New(o.ctx, r.fetch, size, cmp.Or(ro.CacheSize, defaultCacheSize))
	return r, nil
}

// Size returns the number of bytes.
func (r *Reader) Size() int64 { return r.size }

// ReadAt implements [io.ReaderAt].
func (r *Reader) ReadAt(p []byte, offset int64) (int, error) { return r.cache.ReadAt(p, offset) }

// Close ends every read.
func (r *Reader) Close() error {
	r.cache.Close()
	return nil
}

// fetch is a cache.Fetch.
func (r *Reader) fetch(ctx context.Context, w io.Writer, offset, length int64) error {
	o := r.object
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer task.Start(ctx, func(ctx context.Context) { cancel(o.awaitSilence(ctx)) })()
	cost := 2 * min(length, maxFetchBuffer)
	if o.layers().Has(manifest.Compressed) {
		cost += frameCost
	}
	if r.room.Acquire(ctx, cost) != nil {
		return o.named(context.Cause(ctx))
	}
	defer r.room.Release(cost)
	out := &counter{w: w, total: &o.delivered}
	return o.named(o.content.read(ctx, request{Output: out, From: offset, To: offset + length, Source: r.source}))
}

// awaitSilence returns an error once no packet has come for a little longer than the
// timeout, or nil when ctx ends. The fetcher has that timeout too, and says more, but
// its clock does not run for a read that is waiting for its turn.
func (o *Object) awaitSilence(ctx context.Context) error {
	const steps = 10
	last := int64(-1)
	for quiet := 0; quiet < steps; quiet++ {
		if !task.Sleep(ctx, max(o.sources.Timeout/steps, time.Millisecond)) {
			return nil
		}
		if received := o.Stats().PacketsReceived; received != last {
			last, quiet = received, -1
		}
	}
	var uris []string
	for _, s := range o.Stats().Sources {
		uris = append(uris, s.URI)
	}
	return fail.NotFound("nothing has come from %s in %v; check that it is running", strings.Join(uris, " or "), o.sources.Timeout)
}

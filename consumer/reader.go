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

// A Reader reads an Object in pieces of any size. It is an [io.ReadSeekCloser] and an
// [io.ReaderAt]. It keeps what was read last, and fetches ahead of those who read in
// order. Any number of goroutines may call ReadAt, and one at a time Read and Seek.
//
// A read fails once the sources have sent nothing for Options.Timeout, however many
// others are waiting. No failure is remembered: the next read tries again.
type Reader struct {
	cache   *cache.Cache
	section *io.SectionReader
}

// OpenReader returns a Reader of the Object's bytes. It must be closed, before the
// Object is.
//
// It keeps up to cacheSize bytes for later reads, or 32 MiB if that is 0. Half as many
// may be fetched ahead.
func (o *Object) OpenReader(cacheSize int64) (*Reader, error) {
	if cacheSize < 0 {
		return nil, fail.Invalid("the size of a cache cannot be negative")
	}
	size, err := o.Measure()
	if err != nil {
		return nil, err
	}
	source := rationed{objectSource{o}, semaphore.NewWeighted(fetchRoom)}
	c := cache.New(o.ctx, source, cmp.Or(cacheSize, defaultCacheSize))
	return &Reader{cache: c, section: io.NewSectionReader(c, 0, size)}, nil
}

// Size returns the number of bytes.
func (r *Reader) Size() int64 { return r.section.Size() }

// Read implements [io.Reader].
func (r *Reader) Read(p []byte) (int, error) { return r.section.Read(p) }

// Seek implements [io.Seeker].
func (r *Reader) Seek(offset int64, whence int) (int64, error) { return r.section.Seek(offset, whence) }

// ReadAt implements [io.ReaderAt].
func (r *Reader) ReadAt(p []byte, offset int64) (int, error) { return r.cache.ReadAt(p, offset) }

// Close ends every read.
func (r *Reader) Close() error {
	r.cache.Close()
	return nil
}

// A rationed source lets only as many reads run at once as there is room for.
type rationed struct {
	objectSource
	room *semaphore.Weighted
}

func (r rationed) ReadRanges(ctx context.Context, w io.Writer, ranges ...span.Range) error {
	var size int64
	for _, part := range ranges {
		size += part.Len()
	}
	cost := 2 * min(size, maxFetchBuffer)
	if r.layers().Has(manifest.Compressed) {
		cost += frameCost
	}

	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	stopWatching := task.Start(ctx, func(ctx context.Context) { cancel(r.awaitSilence(ctx)) })
	defer stopWatching()
	if r.room.Acquire(ctx, cost) != nil {
		return r.named(context.Cause(ctx))
	}
	defer r.room.Release(cost)
	return r.objectSource.ReadRanges(ctx, w, ranges...)
}

// awaitSilence returns an error once no packet has come for a little longer than the
// timeout, or nil when ctx ends. The fetcher has that timeout too, and says more, but
// its clock does not run for a read that is waiting for room.
func (r rationed) awaitSilence(ctx context.Context) error {
	const looks = 10
	timeout := r.origin.Timeout
	var last Stats
	for quiet := -1; quiet < looks; quiet++ {
		if !task.Sleep(ctx, max(timeout/looks, time.Millisecond)) {
			return nil
		}
		now := r.Stats()
		if now.PacketsReceived != last.PacketsReceived {
			quiet = -1
		}
		last = now
	}
	var uris []string
	for _, s := range last.Sources {
		uris = append(uris, s.URI)
	}
	return fail.NoAnswer("nothing has come from %s in %v; check that it is running", strings.Join(uris, " or "), timeout)
}

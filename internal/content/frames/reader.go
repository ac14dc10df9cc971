package frames

import (
	"context"
	"crypto/sha256"
	"io"
	"sync"
	"sync/atomic"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/cache"
	"github.com/flic-icn/flic/internal/content/cipher"
)

// A Reader is the [span.Source] of the plain bytes of a raw stream. It keeps a few pages
// and frames from one read to the next.
type Reader struct {
	// MaxSize, if set, is the most bytes that one read may ask for. A little raw data can
	// stand for any amount.
	MaxSize int64
	// Cipher is set if the stream is sealed.
	Cipher *cipher.Stream

	trailer
	raw span.Source

	pages          *cache.LRU[pageKey, []entry]
	frames         *cache.LRU[flic.Hash, []byte]
	decoders, jobs sync.Pool
	// chained is set once the chain's list has been fetched, and index once the whole has been read.
	chained atomic.Pointer[[]*chainedPatch]
	index   atomic.Pointer[Index]
}

// How many raw bytes of pages, and plain bytes of frames, a Reader keeps.
const cachedPages, cachedFrames = 512 << 10, 12 << 20

// Open reads the trailer of a raw stream, whose size must be known.
func Open(ctx context.Context, raw span.Source) (*Reader, error) {
	t, err := readTrailer(ctx, raw)
	if err != nil {
		return nil, err
	}
	return newReader(raw, t)
}

// OpenSealed is [Open] for a sealed stream, given its end and its key.
func OpenSealed(raw span.Source, end *cipher.End, key *cipher.Key) (*Reader, error) {
	stream, b, err := end.Open(key)
	if err != nil {
		return nil, err
	}
	rev, err := revisionOf(b)
	if err != nil {
		return nil, err
	}
	t, err := parseTrailer(b[:int64(len(b))-footerSize], end.Offset, rev, key)
	if err != nil {
		return nil, err
	}
	r, err := newReader(raw, t)
	if err != nil {
		return nil, err
	}
	r.Cipher = stream
	return r, nil
}

func newReader(raw span.Source, t trailer) (*Reader, error) {
	if t.table.size == 0 && t.id != sha256.Sum256(nil) {
		return nil, fail.Verify("the compressed stream is empty, but its trailer gives another digest")
	}
	r := &Reader{trailer: t, raw: raw, pages: cache.NewLRU[pageKey, []entry](cachedPages)}
	r.KeepFrames(cachedFrames)
	return r, nil
}

// KeepFrames sets how many plain bytes r keeps. It must come before any read.
func (r *Reader) KeepFrames(bytes int) { r.frames = cache.NewLRU[flic.Hash, []byte](bytes) }

// Size returns the size that is stated for the plain stream.
func (r *Reader) Size() int64 { return r.table.size }

// ID returns the hash that names the stream's contents. It is the [Reader.Sum] if there
// is one. Otherwise it is worked out from the frames, and so depends on the key.
func (r *Reader) ID() flic.Hash { return r.id }

// Sum returns the SHA-256 that is stated for the plain stream, or zero if none is.
func (r *Reader) Sum() flic.Hash {
	if r.revision != revision1 {
		return flic.Hash{}
	}
	return r.id
}

// Equals reports whether plain gives the very bytes of the stream. It fetches nothing,
// and stops reading once plain is longer.
func (r *Reader) Equals(ctx context.Context, plain io.Reader) (bool, error) {
	id, err := scan(ctx, io.LimitReader(plain, r.Size()+1), r.cutting, nil, func(frame) error { return nil })
	return err == nil && id == r.id, err
}

// Patches returns how many patches the stream has.
func (r *Reader) Patches() int { return len(r.patches) }

// ReadRanges implements [span.Source], in bounded memory. Each frame is checked before
// it is written. If a range is the whole stream, its last frame waits for the check of
// the whole.
func (r *Reader) ReadRanges(ctx context.Context, w io.Writer, ranges ...span.Range) error {
	return r.WithSeeds(nil, nil).ReadRanges(ctx, w, ranges...)
}

// WithSeeds returns a source of the same bytes as r, that searches the seeds before it
// fetches anything. Each call of its ReadRanges looks at them anew. Reused, if set, is told
// of the bytes that came from a seed, as they were or through a delta.
func (r *Reader) WithSeeds(seeds []Seed, reused func(bytes int)) span.Source {
	return seededReader{r, seeds, reused}
}

package frames

import (
	"context"
	"crypto/sha256"
	"io"
	"sync"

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
	if err := checkMagic(b); err != nil {
		return nil, err
	}
	t, err := parseTrailer(b[:int64(len(b))-footerSize], end.Offset, key)
	if err != nil {
		return nil, fail.Verify("the encrypted stream's trailer is malformed: %w", err)
	}
	r, err := newReader(raw, t)
	if err != nil {
		return nil, err
	}
	r.Cipher = stream
	return r, nil
}

func newReader(raw span.Source, t trailer) (*Reader, error) {
	if t.table.size == 0 && t.sum != sha256.Sum256(nil) {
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

// Sum returns the SHA-256 that is stated for the plain stream.
func (r *Reader) Sum() flic.Hash { return r.sum }

// Patches returns how many patches the stream has.
func (r *Reader) Patches() int { return len(r.patches) }

// ReadRanges implements [span.Source], in bounded memory. Each frame is checked before
// it is written. If a range is the whole stream, its last frame waits for the check of
// the whole.
func (r *Reader) ReadRanges(ctx context.Context, w io.Writer, ranges ...span.Range) error {
	return r.WithSeeds(nil, nil).ReadRanges(ctx, w, ranges...)
}

// WithSeeds returns a source of the same bytes as r, that searches the seeds before it
// fetches anything. Each call of its ReadRanges reads them anew. Reused, if set, is told
// of the bytes that came from a seed, as they were or through a delta.
func (r *Reader) WithSeeds(seeds []Seed, reused func(bytes int)) span.Source {
	return seededReader{r, seeds, reused}
}

// A pageKey is all that the parsing of a page depends on.
type pageKey struct {
	raw    span.Range
	size   int64
	height int
	hash   flic.Hash
}

func (e *entry) pageKey() pageKey { return pageKey{e.raw, e.size, e.height, e.hash} }

// readPages returns the entries of each page, which the caller must not change.
func (r *Reader) readPages(ctx context.Context, pages []*entry) ([][]entry, error) {
	entries := make([][]entry, len(pages))
	missing := make([]span.Range, len(pages))
	for i, page := range pages {
		entries[i], _ = r.pages.Get(page.pageKey())
		if entries[i] == nil {
			missing[i] = page.raw
		}
	}
	raw, err := span.Gather(ctx, r.raw, missing...)
	if err != nil {
		return nil, err
	}
	for i, page := range pages {
		if entries[i] != nil {
			continue
		}
		entries[i], err = r.openPage(raw[i], page)
		if err != nil {
			return nil, falsePage(page, err)
		}
		const leastEntryCost = 32 // since an entry of a few raw bytes takes much more once it is parsed
		r.pages.Add(page.pageKey(), entries[i], max(len(raw[i]), leastEntryCost*len(entries[i])))
	}
	return entries, nil
}

func (r *Reader) openPage(b []byte, page *entry) (_ []entry, err error) {
	if r.Cipher != nil {
		b, err = r.Cipher.Open(nil, cipher.Page, b)
		if err != nil {
			return nil, err
		}
	}
	return parsePage(b, page, r.Cipher != nil)
}

func falsePage(page *entry, why error) error {
	return fail.Verify("the table at byte %d of the compressed stream is false: %w", page.raw.From, why)
}

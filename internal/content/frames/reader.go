package frames

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"io"
	"sync"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/fail"
)

// A Reader gives the plain bytes of a raw stream. It keeps a few pages and frames
// from one read to the next, and is safe for concurrent use.
type Reader struct {
	trailer
	source  Source
	rawSize int64

	pages          cache[pageKey, []entry]
	frames         cache[flic.Hash, []byte]
	decoders, jobs sync.Pool
}

// A pageKey is all that the parsing of a page depends on.
type pageKey struct {
	raw    Range
	size   int64
	height int
}

// How many raw bytes of pages, and plain bytes of frames, a Reader keeps.
const cachedPages, cachedFrames = 512 << 10, 12 << 20

// Open reads the trailer of a raw stream of size bytes.
func Open(ctx context.Context, source Source, size int64) (*Reader, error) {
	r := &Reader{source: source, rawSize: size}
	r.pages.room, r.frames.room = cachedPages, cachedFrames
	// This many bytes hold a trailer with one patch.
	const guess = 128
	tail, err := r.readTail(ctx, min(size, guess))
	if err != nil {
		return nil, err
	}
	if int64(len(tail)) < footerSize || !bytes.HasSuffix(tail, []byte(trailerMagic)) {
		return nil, fail.Verify("the compressed stream does not end in a trailer that this release knows")
	}
	n := footerSize + int64(binary.LittleEndian.Uint32(tail[int64(len(tail))-footerSize:]))
	if n > min(size, footerSize+maxTrailer) {
		return nil, fail.Verify("the compressed stream's trailer claims %d bytes, which is too many", n-footerSize)
	}
	if n > int64(len(tail)) {
		if tail, err = r.readTail(ctx, n); err != nil {
			return nil, err
		}
	}
	if r.trailer, err = parseTrailer(tail[int64(len(tail))-n:][:n-footerSize], size-n); err != nil {
		return nil, fail.Verify("the compressed stream's trailer is malformed: %w", err)
	}
	if r.Size() == 0 && r.sum != sha256.Sum256(nil) {
		return nil, fail.Verify("the compressed stream is empty, but its trailer gives another digest")
	}
	return r, nil
}

// KeepFrames sets how many plain bytes r keeps. It must come before any read.
func (r *Reader) KeepFrames(bytes int) { r.frames.room = bytes }

// Size returns the size that is stated for the plain stream.
func (r *Reader) Size() int64 { return r.table.size }

// Sum returns the SHA-256 that is stated for the plain stream.
func (r *Reader) Sum() flic.Hash { return r.sum }

// Patches returns how many patches the stream has.
func (r *Reader) Patches() int { return len(r.patches) }

// Section returns the plain stream, whose reads end when ctx does.
func (r *Reader) Section(ctx context.Context) *io.SectionReader {
	return io.NewSectionReader(readerAt(func(w io.Writer, part Range) error {
		return r.Read(ctx, ReadOptions{Output: w, From: part.From, To: part.To})
	}), 0, r.Size())
}

func (r *Reader) readTail(ctx context.Context, size int64) ([]byte, error) {
	all, err := Gather(ctx, r.source, []Range{{From: r.rawSize - size, To: r.rawSize}})
	if err != nil {
		return nil, err
	}
	return all[0], nil
}

// readPages returns the entries of each page, which the caller must not change.
func (r *Reader) readPages(ctx context.Context, pages []*entry) ([][]entry, error) {
	entries, missing := make([][]entry, len(pages)), make([]Range, len(pages))
	for i, page := range pages {
		if entries[i] = r.pages.get(page.key()); entries[i] == nil {
			missing[i] = page.raw
		}
	}
	raw, err := Gather(ctx, r.source, missing)
	if err != nil {
		return nil, err
	}
	for i, page := range pages {
		if entries[i] != nil {
			continue
		}
		if entries[i], err = parsePage(raw[i], page); err != nil {
			return nil, fail.Verify("the table at byte %d of the compressed stream is false: %w", page.raw.From, err)
		}
		r.pages.put(page.key(), entries[i], max(len(raw[i]), 32*len(entries[i])))
	}
	return entries, nil
}

func (e *entry) key() pageKey { return pageKey{e.raw, e.size, e.height} }

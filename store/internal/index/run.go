package index

import (
	"bufio"
	"context"
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/crc"
	"github.com/flic-icn/flic/store/internal/pack"
)

const (
	// PageSize is the unit in which a run is read and checked.
	PageSize = 256

	recordSize  = 18
	perPage     = (PageSize - crc.Size) / recordSize
	meanPerPage = 10
	magic       = "FLICindx"
	trailerSize = len(magic) + 3*8 + crc.Size
)

// home returns the first page that can hold prefix.
func home(prefix uint64, homes int64) int64 {
	page, _ := bits.Mul64(prefix, uint64(homes))
	return int64(page)
}

// Write stores the union of sources as a run, and returns its size.
func Write(ctx context.Context, c backend.Creator, name string, sources ...Source) (int64, error) {
	up, err := c.Create(ctx, name, 0)
	if err != nil {
		return 0, err
	}
	defer up.Abort()
	w := runWriter{homes: count(sources)/meanPerPage + 1, page: make([]byte, 0, PageSize)}
	w.out = bufio.NewWriterSize(up, int(min(256<<10, (w.homes+2)*PageSize)))
	if err := merge(ctx, sources, w.add); err != nil {
		return 0, err
	}
	if err := w.finish(); err != nil {
		return 0, err
	}
	return w.pages*PageSize + int64(trailerSize), up.Commit(ctx)
}

type runWriter struct {
	out                 *bufio.Writer
	page                []byte
	homes, pages, count int64
}

func (w *runWriter) add(r Record) error {
	for w.pages < home(r.Prefix, w.homes) || len(w.page) == perPage*recordSize {
		if err := w.endPage(); err != nil {
			return err
		}
	}
	w.page = binary.BigEndian.AppendUint64(w.page, r.Prefix)
	w.page = binary.BigEndian.AppendUint64(w.page, uint64(r.Pack))
	w.page = binary.BigEndian.AppendUint16(w.page, r.Slot)
	w.count++
	return nil
}

func (w *runWriter) endPage() error {
	page := w.page[:PageSize-crc.Size]
	clear(page[len(w.page):])
	w.page = page[:0]
	w.pages++
	_, err := w.out.Write(crc.Append(page, 0))
	return err
}

func (w *runWriter) finish() error {
	for len(w.page) > 0 || w.pages < w.homes {
		if err := w.endPage(); err != nil {
			return err
		}
	}
	b := append(w.page, magic...)
	for _, n := range []int64{w.homes, w.pages, w.count} {
		b = binary.BigEndian.AppendUint64(b, uint64(n))
	}
	if _, err := w.out.Write(crc.Append(b, 0)); err != nil {
		return err
	}
	return w.out.Flush()
}

// A Run is an open run. It is safe for concurrent use. Damage is reported as
// [flic.ErrVerify].
type Run struct {
	name                string
	file                backend.File
	homes, pages, count int64
}

// Open opens the run in the named file.
func Open(ctx context.Context, b backend.Backend, name string) (*Run, error) {
	f, err := b.Open(ctx, name)
	if err != nil {
		return nil, err
	}
	r := &Run{name: name, file: f}
	if err := r.readTrailer(ctx); err != nil {
		f.Close()
		return nil, err
	}
	return r, nil
}

func (r *Run) readTrailer(ctx context.Context) error {
	end := r.file.Size() - int64(trailerSize)
	if end < PageSize || end%PageSize != 0 {
		return fail.Verify("%s: the file has the wrong length", r.name)
	}
	b := make([]byte, trailerSize)
	if err := r.file.ReadAt(ctx, b, end); err != nil {
		return fmt.Errorf("%s: %w", r.name, err)
	}
	b, ok := crc.Cut(b)
	r.homes = int64(binary.BigEndian.Uint64(b[8:]))
	r.pages = int64(binary.BigEndian.Uint64(b[16:]))
	r.count = int64(binary.BigEndian.Uint64(b[24:]))
	if !ok || string(b[:8]) != magic || r.pages != end/PageSize ||
		r.homes < 1 || r.homes > r.pages || r.count < 0 || r.count > r.pages*perPage {
		return fail.Verify("%s: the trailer is damaged", r.name)
	}
	return nil
}

// Len implements [Source].
func (r *Run) Len() int64 { return r.count }

// Close releases the file.
func (r *Run) Close() { r.file.Close() }

// read fills buf with pages from the ith on, and checks them.
func (r *Run) read(ctx context.Context, i int64, buf []byte) error {
	if err := r.file.ReadAt(ctx, buf, i*PageSize); err != nil {
		return fmt.Errorf("%s: %w", r.name, err)
	}
	for ; len(buf) > 0; i, buf = i+1, buf[PageSize:] {
		if _, ok := crc.Cut(buf[:PageSize]); !ok {
			return fail.Verify("%s: page %d fails its checksum", r.name, i)
		}
	}
	return nil
}

func parseRecord(b []byte) Record {
	return Record{binary.BigEndian.Uint64(b), pack.ID(binary.BigEndian.Uint64(b[8:])), binary.BigEndian.Uint16(b[16:])}
}

// Lookup appends the records with prefix to found. It needs a buf of at least
// [PageSize].
func (r *Run) Lookup(ctx context.Context, prefix uint64, found []Record, buf []byte) ([]Record, error) {
	for i := home(prefix, r.homes); i < r.pages; i++ {
		if err := r.read(ctx, i, buf[:PageSize]); err != nil {
			return found, err
		}
		for b := buf[:perPage*recordSize]; len(b) > 0; b = b[recordSize:] {
			rec := parseRecord(b)
			if rec.Pack == 0 || rec.Prefix > prefix {
				return found, nil
			}
			if rec.Prefix == prefix {
				found = append(found, rec)
			}
		}
	}
	return found, nil
}

func (r *Run) batches(ctx context.Context) func() ([]Record, error) {
	const batchPages = 64
	var (
		i     int64
		buf   = make([]byte, min(batchPages, r.pages)*PageSize)
		batch []Record
	)
	return func() ([]Record, error) {
		for batch = batch[:0]; i < r.pages && len(batch) == 0; {
			pages := buf[:min(batchPages, r.pages-i)*PageSize]
			if err := r.read(ctx, i, pages); err != nil {
				return nil, err
			}
			for page := range slices.Chunk(pages, PageSize) {
				for b := page[:perPage*recordSize]; len(b) > 0; b = b[recordSize:] {
					rec := parseRecord(b)
					if rec.Pack != 0 {
						batch = append(batch, rec)
					}
				}
				i++
			}
		}
		return batch, ctx.Err()
	}
}

// Check reads the whole run.
func (r *Run) Check(ctx context.Context) error { return each(ctx, r, func([]Record) {}) }

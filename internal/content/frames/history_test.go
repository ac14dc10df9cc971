package frames

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
)

// A history is the versions of one name, each written with the one before as its last.
type history struct {
	t        fataler
	options  Options
	versions []*version
}

type version struct {
	plain, raw []byte
	Written
	// kept is how many raw bytes went to Keep, and read how many of the last version's were read.
	kept, read int64
}

func (h *history) newest() *version { return h.versions[len(h.versions)-1] }

func (h *history) open(v *version) (*Reader, *memory) {
	h.t.Helper()
	if h.options.Cipher == nil {
		return open(h.t, v.raw)
	}
	r, m, err := openSealed(v.raw)
	if err != nil {
		h.t.Fatalf("opening a sealed version: %v", err)
	}
	return r, m
}

func (h *history) publish(plain []byte, same []span.Stretch) *version {
	h.t.Helper()
	h.versions = append(h.versions, h.write(plain, same))
	return h.newest()
}

// write returns the next version, of which the writer is given only what lies outside same.
func (h *history) write(plain []byte, same []span.Stretch) *version {
	h.t.Helper()
	var raw, fresh bytes.Buffer
	var end int64
	for _, s := range same {
		fresh.Write(plain[end:s.At])
		end = s.At + s.Old.Len()
	}
	fresh.Write(plain[end:])

	v, o, source := &version{plain: plain}, h.options, new(memory)
	o.Sizes, o.Same = cmp.Or(o.Sizes, small()), same
	if len(h.versions) > 0 {
		last := h.newest()
		o.Last, source = h.open(last)
		o.Old, o.MaxChained = append(o.Old, span.Section(context.Background(), o.Last)), last.Reach
		o.Keep = func(r span.Range) error {
			v.kept += r.Len()
			_, err := raw.Write(last.raw[r.From:r.To])
			return err
		}
	}
	var err error
	v.Written, err = Write(context.Background(), &raw, &fresh, o)
	if err != nil || v.Size != int64(len(plain)) {
		h.t.Fatalf("Write gives %d of %d bytes: %v", v.Size, len(plain), err)
	}
	v.raw, v.read = raw.Bytes(), source.bytes.Load()
	return v
}

// fetch checks a range of the newest version, and returns the bytes fetched.
func (h *history) fetch(want span.Range, seeds ...Seed) int64 {
	h.t.Helper()
	v := h.newest()
	r, m := h.open(v)
	var got bytes.Buffer
	for i, seed := range seeds {
		if seed.Holds != nil {
			seeds[i].Keep = func(part span.Range) error {
				_, err := io.Copy(&got, io.NewSectionReader(seed.Data, part.From, part.Len()))
				return err
			}
		}
	}
	want = want.Intersect(span.At(0, v.Size))
	err := r.WithSeeds(seeds, nil).ReadRanges(context.Background(), &got, want)
	if err != nil || !bytes.Equal(got.Bytes(), v.plain[want.From:want.To]) {
		h.t.Fatalf("%v of %d bytes: got %d: %v", want, v.Size, got.Len(), err)
	}
	return m.bytes.Load()
}

func (h *history) update(from []byte) int64 {
	h.t.Helper()
	return h.fetch(span.All(), Seed{Data: section(from)})
}

// index returns that of a version, by way of its stored form.
func (h *history) index(v *version) *Index {
	h.t.Helper()
	r, _ := h.open(v)
	x, err := r.Index(context.Background(), nil)
	if err == nil {
		b, _ := x.MarshalBinary()
		x, err = ParseIndex(b)
	}
	if err != nil {
		h.t.Fatalf("the index: %v", err)
	}
	return x
}

// drawVersion joins stretches of old and new bytes.
func drawVersion(t *rapid.T, old []byte) (plain []byte, same []span.Stretch) {
	var from int
	for range rapid.IntRange(0, 4).Draw(t, "edits") {
		to := rapid.IntRange(from, len(old)).Draw(t, "to")
		same = append(same, span.Stretch{At: int64(len(plain)), Old: span.At(int64(from), int64(to-from))})
		size := rapid.IntRange(0, 3000).Draw(t, "inserted")
		plain = slices.Concat(plain, old[from:to], text(size, size))
		from = rapid.IntRange(max(0, to-2000), min(to+2000, len(old))).Draw(t, "from")
	}
	same = append(same, span.Stretch{At: int64(len(plain)), Old: span.At(int64(from), int64(len(old)-from))})
	return slices.Concat(plain, old[from:]), same
}

// drawSeed returns a copy of v that may have been edited. Its memo may be lost, true, or
// stale: it then has the index, but knows of nothing that holds.
func (h *history) drawSeed(t *rapid.T, v *version) Seed {
	data, edited := bytes.Clone(v.plain), []span.Range{}
	for range rapid.IntRange(0, min(6, len(data))).Draw(t, "local edits") {
		at := rapid.IntRange(0, len(data)-1).Draw(t, "at")
		data[at]++
		edited = append(edited, span.At(int64(at), 1))
	}
	seed := Seed{Data: section(data)}
	switch rapid.SampledFrom([]string{"lost", "true", "stale"}).Draw(t, "memo") {
	case "true":
		seed.Index = h.index(v)
		seed.Holds = func(r span.Range) bool { return !overlaps(joined(edited), r) }
	case "stale":
		seed.Index = h.index(rapid.SampledFrom(h.versions).Draw(t, "remembered"))
	}
	return seed
}

func TestAnyHistoryFromAnyDistance(t *testing.T) {
	stream := newCipher(t, 1)
	rapid.Check(t, func(t *rapid.T) {
		h := &history{t: t, options: Options{NoSum: rapid.IntRange(0, 3).Draw(t, "revision") > 0}}
		if rapid.Bool().Draw(t, "sealed") {
			h.options.Cipher = stream
		}
		h.publish(text(1, 1000*rapid.IntRange(0, 30).Draw(t, "kilobytes")), nil)
		var unaided *version
		for i := range rapid.IntRange(1, 4).Draw(t, "versions") {
			plain, same := drawVersion(t, h.newest().plain)
			if i == 0 {
				unaided = h.write(plain, nil)
			}
			h.publish(plain, same)
		}
		if unaided.ID != h.versions[1].ID {
			t.Fatalf("the stretches that are the same have changed the frames")
		}
		v := h.newest()
		if h.options.Cipher == nil {
			checkZstd(t, v.raw, v.plain)
		}

		old := rapid.SampledFrom(h.versions).Draw(t, "old")
		seed := h.drawSeed(t, old)
		h.fetch(span.All(), seed)
		from, to := drawRange(t, len(v.plain))
		h.fetch(span.At(int64(from), int64(to-from)), seed)

		r, _ := h.open(v)
		derived, err := r.Index(t.Context(), h.index(old))
		if err != nil || !slices.Equal(derived.frames, h.index(v).frames) {
			t.Fatalf("the index that follows from an older one is not the table's: %v", err)
		}
		equal, err := r.Equals(t.Context(), bytes.NewReader(old.plain))
		if err != nil || equal != bytes.Equal(old.plain, v.plain) {
			t.Fatalf("Equals gives %v: %v", equal, err)
		}
	})
}

// insert returns old with some bytes put in, and the stretches on either side.
func insert(old []byte, at int64, more string) ([]byte, []span.Stretch) {
	same := []span.Stretch{{Old: span.At(0, at)}, {At: at + int64(len(more)), Old: span.At(at, int64(len(old))-at)}}
	return slices.Concat(old[:at], []byte(more), old[at:]), same
}

// counting counts the bytes that are read from a seed.
type counting struct {
	io.ReaderAt
	read atomic.Int64
}

func (c *counting) ReadAt(p []byte, offset int64) (int, error) {
	c.read.Add(int64(len(p)))
	return c.ReaderAt.ReadAt(p, offset)
}

func TestNeitherSideReadsWhatHasNotChanged(t *testing.T) {
	h := &history{t: t, options: Options{NoSum: true, Sizes: Sizes{2048, 6144}}}
	old := h.publish(text(1, 1<<20), nil)
	v := h.publish(insert(old.plain, 500_000, "new"))
	size := int64(len(old.raw))
	if v.kept < size*9/10 || v.read > size/10 {
		t.Errorf("of %d raw bytes, the writer kept %d and read %d", size, v.kept, v.read)
	}

	data := &counting{ReaderAt: bytes.NewReader(old.plain)}
	var kept int64
	seed := Seed{Data: io.NewSectionReader(data, 0, old.Size), Index: h.index(old)}
	seed.Holds = func(span.Range) bool { return true }
	seed.Keep = func(r span.Range) error {
		kept += r.Len()
		return nil
	}
	r, m := h.open(v)
	if err := r.WithSeeds([]Seed{seed}, nil).ReadRanges(t.Context(), io.Discard, span.All()); err != nil {
		t.Fatal(err)
	}
	x, err := r.Index(t.Context(), nil)
	if err != nil || x.id != v.ID {
		t.Fatalf("the new index is not that of the stream: %v", err)
	}
	if kept < v.Size-20_000 || data.read.Load() > 20_000 || m.bytes.Load() > 800 {
		t.Errorf("the reader kept %d bytes, read %d and fetched %d", kept, data.read.Load(), m.bytes.Load())
	}
}

func TestOnlyTheSpoiltFramesAreFetched(t *testing.T) {
	h := &history{t: t, options: Options{NoSum: true}}
	old := h.publish(text(1, 200_000), nil)
	h.publish(insert(old.plain, 100, "new"))
	data, edited := bytes.Clone(old.plain), []span.Range{}
	for at := int64(5000); at < old.Size; at += 20_000 {
		data[at]++
		edited = append(edited, span.At(at, 1))
	}
	holds := func(r span.Range) bool { return !overlaps(edited, r) }
	got, all := h.fetch(span.All(), Seed{Data: section(data), Index: h.index(old), Holds: holds}), h.fetch(span.All())
	if got > all/7 {
		t.Errorf("%d local edits cost %d of %d bytes", len(edited), got, all)
	}
}

func TestScatteredLossesArePlannedABatchAtATime(t *testing.T) {
	const size = 64
	h := &history{t: t, options: Options{NoSum: true, Stored: true, Sizes: Sizes{size, size}}}
	v := h.publish(random(1, 3*batchSteps*size), nil)
	data := bytes.Clone(v.plain)
	for at := 0; at < len(data); at += 2 * size {
		data[at]++
	}
	seed := Seed{Data: section(data), Index: h.index(v)}
	h.fetch(span.All(), seed)

	r, _ := h.open(v)
	whole := span.At(0, v.Size)
	seeds, err := searchSeeds(t.Context(), r, []Seed{seed}, []span.Range{whole})
	if err != nil {
		t.Fatal(err)
	}
	p := newPlan(r, seeds, whole)
	batch, err := p.nextBatch(t.Context())
	if err != nil || len(batch) == 0 || len(p.steps) >= batchSteps {
		t.Errorf("%d steps wait behind a batch of %d: %v", len(p.steps), len(batch), err)
	}
}

// The SHA-256 of revision 1 can be checked only by reading every byte.
func TestNoSeedKeepsAStreamFromItsCheck(t *testing.T) {
	for _, o := range []Options{{}, {NoSum: true}} {
		h := &history{t: t, options: o}
		old := h.publish(text(1, 20_000), nil)
		r, _ := h.open(h.publish(insert(old.plain, 100, "new")))
		r.id[0]++
		seed := Seed{Data: section(old.plain), Index: h.index(old)}
		seed.Holds, seed.Keep = func(span.Range) bool { return true }, func(span.Range) error { return nil }
		err := r.WithSeeds([]Seed{seed}, nil).ReadRanges(t.Context(), io.Discard, span.All())
		if !errors.Is(err, flic.ErrVerify) {
			t.Errorf("with NoSum %v, a false ID gives %v", o.NoSum, err)
		}
	}
}

func TestVersionsSharePages(t *testing.T) {
	h := &history{t: t, options: Options{NoSum: true}}
	old := h.publish(text(1, 300_000), nil)
	v := h.publish(insert(old.plain, 100, string(text(2, 5000))))
	r, _ := h.open(v)
	var pages, fresh int
	err := r.walkAll(t.Context(), func(e placedEntry) error {
		if e.height == 1 {
			pages++
			if !bytes.Contains(old.raw, v.raw[e.raw.From:e.raw.To]) {
				fresh++
			}
		}
		return nil
	}, &r.table)
	if err != nil || pages < 6 || fresh > 2 {
		t.Errorf("%d of %d pages are new: %v", fresh, pages, err)
	}
}

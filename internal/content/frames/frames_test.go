package frames

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/zstd"
	"pgregory.net/rapid"

	"github.com/flic-icn/flic/internal/base/sha256x2"
	"github.com/flic-icn/flic/internal/base/span"
)

// small makes a deep table out of little data.
func small() Sizes { return Sizes{512, 1536} }

func random(seed, size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)}).Read(b)
	return b
}

// text compresses to about a half.
func text(seed, size int) []byte {
	b := random(seed, size)
	for i := range b {
		b[i] = 'a' + b[i]%16
	}
	return b
}

func section(b []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(b), 0, int64(len(b)))
}

// A memory is a Source that counts, and holds its callers to the contract.
type memory struct {
	raw          []byte
	bytes, calls atomic.Int64
}

func (m *memory) Size() int64 { return int64(len(m.raw)) }

func (m *memory) ReadRanges(_ context.Context, w io.Writer, ranges ...span.Range) error {
	m.calls.Add(1)
	end := int64(-1)
	for _, r := range ranges {
		if r.From <= end || r.To <= r.From || r.To > int64(len(m.raw)) {
			panic(fmt.Sprint("bad ranges: ", ranges))
		}
		end = r.To
		m.bytes.Add(r.Len())
		for b := range slices.Chunk(m.raw[r.From:r.To], 1000) {
			if _, err := w.Write(b); err != nil {
				return err
			}
		}
	}
	return nil
}

type fataler interface {
	Helper()
	Fatalf(string, ...any)
}

func write(t fataler, plain []byte, sizes Sizes, old ...[]byte) []byte {
	t.Helper()
	o := Options{Sizes: sizes}
	for _, b := range old {
		o.Old = append(o.Old, section(b))
	}
	var raw bytes.Buffer
	if w, err := Write(context.Background(), &raw, bytes.NewReader(plain), o); err != nil || w.Size != int64(len(plain)) {
		t.Fatalf("Write gives %d of %d bytes: %v", w.Size, len(plain), err)
	}
	return raw.Bytes()
}

func open(t fataler, raw []byte) (*Reader, *memory) {
	t.Helper()
	m := &memory{raw: raw}
	r, err := Open(context.Background(), m)
	if err != nil {
		t.Fatalf("Open: %v", err)
	}
	return r, m
}

// fetch checks that a range of raw is that of plain, and returns the bytes fetched.
func fetch(t fataler, raw, plain []byte, from, to int, seeds ...Seed) int {
	t.Helper()
	r, m := open(t, raw)
	var got bytes.Buffer
	err := r.WithSeeds(seeds, nil).ReadRanges(context.Background(), &got, span.Range{From: int64(from), To: int64(to)})
	if err != nil || !bytes.Equal(got.Bytes(), plain[from:to]) {
		t.Fatalf("bytes %d to %d of %d: got %d, equal %v: %v", from, to, len(plain), got.Len(), bytes.Equal(got.Bytes(), plain[from:to]), err)
	}
	if r.Size() != int64(len(plain)) || r.Sum() != sha256.Sum256(plain) {
		t.Fatalf("the trailer states %d bytes with the digest %v", r.Size(), r.Sum())
	}
	return int(m.bytes.Load())
}

func update(t fataler, raw, plain []byte, old ...[]byte) int {
	t.Helper()
	var seeds []Seed
	for _, b := range old {
		seeds = append(seeds, Seed{Data: section(b)})
	}
	return fetch(t, raw, plain, 0, len(plain), seeds...)
}

func checkZstd(t fataler, raw, plain []byte) {
	t.Helper()
	d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1))
	if got, err := d.DecodeAll(raw, nil); err != nil || !bytes.Equal(got, plain) || !bytes.HasPrefix(raw, []byte("\x28\xb5\x2f\xfd")) {
		t.Fatalf("the raw stream is not a .zst file of the plain one: %v", err)
	}
}

func drawRange(t *rapid.T, size int) (from, to int) {
	from = rapid.IntRange(0, size).Draw(t, "from")
	return from, rapid.IntRange(from, size).Draw(t, "to")
}

// edit inserts, removes, moves and repeats parts of b.
func edit(t *rapid.T, b []byte) []byte {
	for range rapid.IntRange(0, 4).Draw(t, "edits") {
		from, to := drawRange(t, len(b))
		size := rapid.IntRange(0, 5000).Draw(t, "size")
		switch rapid.IntRange(0, 4).Draw(t, "edit") {
		case 0:
			b = slices.Concat(b[:from], text(size, size), b[from:])
		case 1:
			b = slices.Concat(b[:from], make([]byte, size), b[from:])
		case 2:
			b = slices.Concat(b[:from], b[min(to, from+size):])
		case 3:
			b = slices.Concat(b[:from], b[to:], b[from:to])
		case 4:
			b = slices.Concat(b, b[from:min(to, from+size)])
		}
	}
	return b
}

func TestAnyEditWithAnyDamage(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		first := text(1, 1000*rapid.IntRange(0, 50).Draw(t, "kilobytes"))
		second := edit(t, first)
		plain := edit(t, second)
		raw := write(t, plain, small(), [][]byte{second, first}[:rapid.IntRange(0, 2).Draw(t, "patches")]...)
		checkZstd(t, raw, plain)

		var seeds []Seed
		for range rapid.IntRange(0, 2).Draw(t, "seeds") {
			old := rapid.SampledFrom([][]byte{first, second, plain}).Draw(t, "old")
			seeds = append(seeds, Seed{Data: section(edit(t, old)), InPlace: rapid.Bool().Draw(t, "in place")})
		}
		fetch(t, raw, plain, 0, len(plain), seeds...)
		from, to := drawRange(t, len(plain))
		fetch(t, raw, plain, from, to, seeds...)
	})
}

func TestSeveralRangesAtOnce(t *testing.T) {
	old := text(1, 50000)
	plain := slices.Concat(old[:20000], []byte("new"), old[20000:])
	r, _ := open(t, write(t, plain, small(), old))
	want := slices.Concat(plain[5:10], plain[20:3000], plain[19000:21000], plain[49000:])
	for _, seeds := range [][]Seed{nil, {{Data: section(old)}}} {
		var got bytes.Buffer
		var reused int
		source := r.WithSeeds(seeds, func(n int) { reused += n })
		err := source.ReadRanges(t.Context(), &got, span.At(5, 5), span.At(20, 2980), span.At(4000, 0), span.At(19000, 2000), span.From(49000))
		if err != nil || !bytes.Equal(got.Bytes(), want) || (reused > 0) != (seeds != nil) {
			t.Errorf("with %d seeds: got %d of %d bytes, %d of them reused: %v", len(seeds), got.Len(), len(want), reused, err)
		}
	}
}

func TestWhatAnUpdateCosts(t *testing.T) {
	older := text(1, 3<<20)
	old := slices.Concat(older[:500000], []byte("older"), older[500000:])
	plain := slices.Concat(old[2<<20:], old[:1<<20], []byte("new"), old[1<<20:2<<20])
	edited := slices.Concat(old[:1500000], []byte("local"), old[1500000:])
	one, two := write(t, plain, Sizes{}, old), write(t, plain, Sizes{}, old, older)
	bare := write(t, plain, Sizes{})
	const frame = 200 << 10 // compressed, at most
	for _, c := range []struct {
		name        string
		raw, seed   []byte
		least, most int
	}{
		{"a first copy leaves the patches", two, nil, len(bare) - 100, len(bare) + 300},
		{"an equal copy", one, plain, 0, 192},
		{"a move and an edit", one, old, 0, 2000},
		{"no patch", bare, old, frame / 4, 8 * frame},
		{"a local edit", one, edited, frame / 4, 2 * frame},
		{"further behind", one, older, frame / 4, 2 * frame},
		{"the second patch", two, older, 0, 2500},
		{"an unrelated copy", one, text(2, 1<<20), len(bare) - 100, len(bare) + 2000},
	} {
		if got := update(t, c.raw, plain, c.seed); got < c.least || got > c.most {
			t.Errorf("%s: fetched %d bytes, want %d to %d", c.name, got, c.least, c.most)
		}
	}
}

func TestRandomBytesCostLittleAndGetNoPatch(t *testing.T) {
	plain := random(1, 4<<20)
	raw := write(t, plain, Sizes{}, random(2, 1<<20))
	if r, _ := open(t, raw); r.Patches() != 0 || len(raw) > len(plain)+len(plain)/2000 {
		t.Errorf("%d bytes became %d, with %d patches", len(plain), len(raw), r.Patches())
	}
}

// A table and a patch that are too large to hold back are spread among the frames.
func TestLongStream(t *testing.T) {
	sizes := Sizes{64, 128}
	old := text(1, 500000)
	plain := slices.Concat(old[:250000], []byte("new"), old[250000:])
	raw := write(t, plain, sizes, old)
	checkZstd(t, raw, plain)
	r, m := open(t, raw)
	if err := r.ReadRanges(t.Context(), io.Discard, span.All()); err != nil || m.calls.Load() > 15 {
		t.Errorf("reading all took %d calls: %v", m.calls.Load(), err)
	}
	if got := fetch(t, raw, plain, 300000, 300010); got > 4000 {
		t.Errorf("ten bytes cost %d", got)
	}
	if got := update(t, raw, plain, old); got > 4000 {
		t.Errorf("one edit cost %d", got)
	}

	old = random(1, 5<<20)
	plain = bytes.Clone(old)
	for i := 0; i < len(plain); i += 4096 {
		copy(plain[i:], random(i>>12+2, 1024))
	}
	raw = write(t, plain, Sizes{}, old)
	checkZstd(t, raw, plain)
	if got := update(t, raw, plain, old); got < heldDeltas || got > len(plain)*3/10 {
		t.Errorf("changing a quarter of %d bytes cost %d", len(plain), got)
	}
}

func TestAppend(t *testing.T) {
	var raw bytes.Buffer
	var plain []byte
	sum := sha256x2.New()
	o := Options{Sizes: small(), Sum: sum}
	for i := range 80 {
		more, before := text(i, i%4*i*20), raw.Len()
		old := plain
		plain = slices.Concat(plain, more)
		w, err := Write(t.Context(), &raw, bytes.NewReader(more), o)
		if err != nil || w.Size != int64(len(plain)) {
			t.Fatalf("append %d gives %d of %d bytes: %v", i, w.Size, len(plain), err)
		}
		if added := raw.Len() - before; added > len(more)+1800 {
			t.Errorf("append %d of %d bytes added %d", i, len(more), added)
		}
		r, _ := open(t, raw.Bytes())
		if got, table := update(t, raw.Bytes(), plain, old), 50*(i+len(plain)/512); got > len(more)+table+200 {
			t.Errorf("following append %d of %d bytes cost %d", i, len(more), got)
		}
		if o.After, err = r.End(t.Context()); err != nil || !bytes.Equal(o.After, w.End) {
			t.Fatalf("after append %d the reader and the writer see different ends: %v", i, err)
		}
	}
	checkZstd(t, raw.Bytes(), plain)
}

func TestResumeInPlace(t *testing.T) {
	plain := text(1, 100000)
	raw := write(t, plain, small())
	whole := fetch(t, raw, plain, 20000, len(plain))
	if got := fetch(t, raw, plain, 20000, len(plain), Seed{Data: section(plain[20000:80000]), InPlace: true, Offset: 20000}); got > whole*4/10 {
		t.Errorf("the last quarter of %d bytes cost %d", whole, got)
	}
}

// A changing is a seed that holds other bytes after it has been read once.
type changing struct {
	before, after []byte
	read          atomic.Int64
}

func (c *changing) ReadAt(p []byte, offset int64) (int, error) {
	if c.read.Add(int64(len(p))) <= int64(len(c.before)) {
		return bytes.NewReader(c.before).ReadAt(p, offset)
	}
	return bytes.NewReader(c.after).ReadAt(p, offset)
}

func TestSeedThatChanges(t *testing.T) {
	old := text(1, 100000)
	plain := slices.Concat(old[:50000], []byte("new"), old[50000:])
	raw := write(t, plain, small(), old)
	for name, c := range map[string]struct {
		after []byte
		most  int
	}{
		"in a copy":     {slices.Concat(old[:20000], []byte("X"), old[20001:]), 10000},
		"under a delta": {slices.Concat(old[:50010], []byte("X"), old[50011:]), 10000},
		"everywhere":    {text(2, 100000), 2 * len(raw)},
		"by vanishing":  {nil, 2 * len(raw)},
	} {
		seed := Seed{Data: io.NewSectionReader(&changing{before: old, after: c.after}, 0, int64(len(old)))}
		if got := fetch(t, raw, plain, 0, len(plain), seed); got > c.most {
			t.Errorf("a seed that changes %s cost %d bytes", name, got)
		}
	}
}

func TestSmallReadsShareFrames(t *testing.T) {
	plain := text(1, 1<<20)
	raw := write(t, plain, Sizes{})
	r, m := open(t, raw)
	got := make([]byte, len(plain))
	readAll := func() {
		if _, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, span.Section(t.Context(), r), make([]byte, 4096)); err != nil {
			t.Error(err)
		}
	}
	readAll()
	var readers sync.WaitGroup
	for offset := 0; offset < len(got); offset += 1 << 16 {
		readers.Go(func() { _, _ = span.Section(t.Context(), r).ReadAt(got[offset:][:1<<16], int64(offset)) })
	}
	if readers.Wait(); !bytes.Equal(got, plain) || m.bytes.Load() > int64(len(raw))+200 {
		t.Errorf("fetched %d of %d bytes; equal: %v", m.bytes.Load(), len(raw), bytes.Equal(got, plain))
	}
	if err := iotest.TestReader(io.NewSectionReader(span.Section(t.Context(), r), 500000, 300), plain[500000:][:300]); err != nil {
		t.Error(err)
	}
}

type broken struct{ err error }

func (b broken) Write([]byte) (int, error)         { return 0, b.err }
func (b broken) ReadAt([]byte, int64) (int, error) { return 0, b.err }

func TestErrorsPassThrough(t *testing.T) {
	plain, failure := text(1, 100000), errors.New("failure")
	o := Options{Sizes: small()}
	if _, err := Write(t.Context(), broken{failure}, bytes.NewReader(plain), o); !errors.Is(err, failure) {
		t.Errorf("a broken output gives %v", err)
	}
	if _, err := Write(t.Context(), io.Discard, io.MultiReader(bytes.NewReader(plain), iotest.ErrReader(failure)), o); !errors.Is(err, failure) {
		t.Errorf("a broken input gives %v", err)
	}
	var told error
	o.Old, o.Unreadable = []*io.SectionReader{io.NewSectionReader(broken{failure}, 0, 100)}, func(_ int, err error) { told = err }
	if _, err := Write(t.Context(), io.Discard, bytes.NewReader(plain), o); err != nil || !errors.Is(told, failure) {
		t.Errorf("a broken old stream gives %v, and tells of %v", err, told)
	}

	r, _ := open(t, write(t, plain, small()))
	if err := r.ReadRanges(t.Context(), broken{failure}, span.All()); !errors.Is(err, failure) {
		t.Errorf("reading to a broken output gives %v", err)
	}
	ctx, cancel := context.WithCancelCause(t.Context())
	cancel(failure)
	if err := r.ReadRanges(ctx, io.Discard, span.All()); !errors.Is(err, failure) {
		t.Errorf("reading after the context's end gives %v", err)
	}
}

package frames

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// prose has the repeats that deflate looks for.
func prose(seed uint64, size int) (b []byte) {
	r, words := rand.New(rand.NewPCG(seed, 1)), text(1, 1<<15)
	for len(b) < size {
		word := int(r.ExpFloat64()*400) % 4000
		b = append(append(b, words[8*word:][:2+word%7]...), ' ')
	}
	return b
}

func gzipped(parts ...[]byte) []byte {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, 4)
	_, _ = w.Write(slices.Concat(parts...))
	_ = w.Close()
	return out.Bytes()
}

// zipped returns an archive of files that each begin with a version.
func zipped(version string) []byte {
	var out bytes.Buffer
	z := zip.NewWriter(&out)
	for i := range uint64(60) {
		w, _ := z.Create(fmt.Sprint(i))
		_, _ = w.Write(append([]byte(version), prose(i, 30000)...))
	}
	_ = z.Close()
	return out.Bytes()
}

func TestWhatAnUpdateOfDeflateDataCosts(t *testing.T) {
	first, middle, last := prose(1, 1<<20), prose(2, 3<<20), prose(3, 7<<20)
	whole, short, edited := gzipped(first, middle, last), gzipped(first, last), gzipped([]byte("new"), first, last)
	before, more := random(1, 6<<20), random(2, 3<<20)
	for _, c := range []struct {
		name       string
		old, fresh []byte
		// unrelated is how many of the fresh bytes must be fetched.
		unrelated int
	}{
		{"an edit at the start", short, edited, 0},
		{"a long insertion", short, whole, len(whole) - len(short)},
		{"a long deletion", whole, short, 0},
		{"behind bytes that have moved", slices.Concat(before, short), slices.Concat(more, before, edited), len(more)},
		{"an edit in each file of a zip", zipped("1.9"), zipped("1.10"), 0},
	} {
		raw := write(t, c.fresh, Sizes{}, c.old)
		checkZstd(t, raw, c.fresh)
		if got := update(t, raw, c.fresh, c.old); got > c.unrelated+min(len(c.fresh), len(short))/6 {
			t.Errorf("%s: fetched %d of %d bytes, of which %d are new", c.name, got, len(c.fresh), c.unrelated)
		}
	}
}

func TestAnyEditOfDeflateDataWithAnyDamage(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		first, second := prose(1, 500*rapid.IntRange(0, 50).Draw(t, "first")), prose(2, 500*rapid.IntRange(0, 50).Draw(t, "second"))
		old := slices.Concat(gzipped(first), text(1, 3000), gzipped(second))
		plain := edit(t, slices.Concat(gzipped(edit(t, first)), text(1, 3000), gzipped(edit(t, second))))
		raw := write(t, plain, Sizes{4096, 12288}, old)
		update(t, raw, plain, old)
		from, to := drawRange(t, len(plain))
		fetch(t, raw, plain, from, to, Seed{Data: section(edit(t, old))})
	})
}

package patch

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func random(seed byte, size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(b)
	return b
}

func indexOf(old []byte, memory int) *Index {
	x := NewIndex(int64(len(old)), memory)
	x.Add(x.Marks(nil, old, 0))
	return x
}

func dictionary(old []byte, parts []Range) (b []byte) {
	for _, p := range parts {
		b = append(b, old[p.From:p.To]...)
	}
	return b
}

func TestDeltaRoundTrip(t *testing.T) {
	var e Encoder
	var d Decoder
	rapid.Check(t, func(t *rapid.T) {
		old := random(1, rapid.IntRange(1, 20000).Draw(t, "old"))
		from := rapid.IntRange(0, len(old)).Draw(t, "from")
		fresh := slices.Concat(old[from:], rapid.SliceOfN(rapid.Byte(), 1, 50).Draw(t, "added"), old[:from/2])
		delta, err := e.Append(nil, old, fresh)
		if err != nil || len(delta) > 150 {
			t.Fatalf("the delta has %d bytes: %v", len(delta), err)
		}
		if got, err := d.Apply(nil, old, delta, len(fresh)); err != nil || !bytes.Equal(got, fresh) {
			t.Fatalf("the delta gives other bytes: %v", err)
		}
	})
}

func TestApplyHoldsToTheStatedSize(t *testing.T) {
	old := random(1, 100)
	delta, err := new(Encoder).Append(nil, old, make([]byte, 8<<20))
	if err != nil {
		t.Fatal(err)
	}
	for size, want := range map[int]string{1000: "expands past", 8<<20 - 1: "expands past", 8<<20 + 1: "not the"} {
		if _, err := new(Decoder).Apply(nil, old, delta, size); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("a size of %d gives %v, want %q", size, err, want)
		}
	}
}

func TestSimilarFindsMovedBytes(t *testing.T) {
	old := random(1, 8<<20)
	fresh := slices.Concat(old[7<<20:][:60000], random(2, 5000), old[1<<20:][:60000], old[3<<20:][:60000])
	for _, memory := range []int{16 << 20, 64 << 10} {
		parts := indexOf(old, memory).Similar(fresh)
		d := dictionary(old, parts)
		delta, err := new(Encoder).Append(nil, d, fresh)
		if err != nil || len(parts) != 3 || len(d) > 2*len(fresh) || len(delta) > 5300 {
			t.Errorf("in %d bytes of memory: %d parts of %d bytes give a delta of %d: %v", memory, len(parts), len(d), len(delta), err)
		}
	}
}

func TestSimilarIgnoresWhatIsUnrelatedOrCommon(t *testing.T) {
	licence := random(9, 3000)
	var old []byte
	for i := range 20 {
		old = slices.Concat(old, licence, random(byte(10+i), 7000))
	}
	x := indexOf(old, 1<<20)
	if parts := x.Similar(random(3, 200000)); parts != nil {
		t.Errorf("unrelated bytes resemble %v", parts)
	}
	if parts := x.Similar(old[100000:150000]); len(parts) != 1 || parts[0].From != 100000 {
		t.Errorf("five files with a common licence resemble %v", parts)
	}
	if parts := x.Similar(licence); len(parts) != 1 {
		t.Errorf("the licence alone resembles %v", parts)
	}
}

func FuzzApply(f *testing.F) {
	old := random(1, 500)
	delta, _ := new(Encoder).Append(nil, old, slices.Concat(old, old))
	f.Add(delta, uint16(1000))
	var d Decoder
	f.Fuzz(func(t *testing.T, delta []byte, size uint16) {
		if got, err := d.Apply(nil, old, delta, int(size)); err == nil && len(got) != int(size) {
			t.Fatalf("got %d bytes, want %d", len(got), size)
		}
	})
}

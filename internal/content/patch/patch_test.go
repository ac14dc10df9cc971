package patch

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/content/deflate"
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

func dictionary(old []byte, parts []span.Range) (b []byte) {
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

// deflated returns two deflate streams whose plain bytes differ in their start, and
// the unfolded delta between them.
func deflated() (old, fresh, delta []byte) {
	compress := func(start string) []byte {
		var out bytes.Buffer
		w, _ := flate.NewWriter(&out, flate.DefaultCompression)
		_, _ = w.Write(hex.AppendEncode([]byte(start), random(1, 2000)))
		_ = w.Close()
		return out.Bytes()
	}
	old, fresh = compress("old"), compress("fresh")
	unfolded, _ := deflate.Unfold(nil, fresh, MaxUnfolded)
	delta, _ = new(Encoder).AppendUnfolded(nil, old, unfolded)
	return old, fresh, delta
}

func TestUnfoldedDelta(t *testing.T) {
	old, fresh, delta := deflated()
	var d Decoder
	if got, err := d.Apply(nil, old, delta, len(fresh)); err != nil || !bytes.Equal(got, fresh) || len(delta) > len(fresh)/10 {
		t.Errorf("a delta of %d bytes gives %d of %d: %v", len(delta), len(got), len(fresh), err)
	}
	_, n := binary.Uvarint(delta[1:])
	claiming := func(size uint64) []byte {
		return append(binary.AppendUvarint([]byte{unfoldedTag}, size), delta[1+n:]...)
	}
	for want, c := range map[string]struct {
		old, delta []byte
		size       int
	}{
		"runs past":              {old, delta, len(fresh) - 1},
		"not the":                {old, delta, len(fresh) + 1},
		"is missing":             {old, delta[:1], len(fresh)},
		"past the limit":         {old, claiming(MaxUnfolded + 1), len(fresh)},
		"expands past":           {old, claiming(100), len(fresh)},
		"cannot be decompressed": {nil, delta, len(fresh)}, // a frame is always zstd
	} {
		if _, err := d.Apply(nil, c.old, c.delta, c.size); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestSketchesShareWhatTheirBytesDo(t *testing.T) {
	b := random(1, 1<<20)
	whole, half := NewSketch(b), NewSketch(slices.Concat(random(2, 1<<19), b[1<<19:]))
	if got := half.Shared(whole); got != whole.Shared(half) || got < len(whole)*4/10 || got > len(whole)*6/10 {
		t.Errorf("half of the bytes share %d of %d samples", got, len(whole))
	}
	if got := whole.Shared(NewSketch(random(3, 1<<20))); got != 0 {
		t.Errorf("unrelated bytes share %d samples", got)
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
	old, fresh, unfolded := deflated()
	delta, _ := new(Encoder).Append(nil, old, slices.Concat(old, old))
	f.Add(delta, uint16(2*len(old)))
	f.Add(unfolded, uint16(len(fresh)))
	_, relinked, nativeDelta := rebuilt()
	f.Add(nativeDelta, uint16(len(relinked)))
	var d Decoder
	f.Fuzz(func(t *testing.T, delta []byte, size uint16) {
		if got, err := d.Apply(nil, old, delta, int(size)); err == nil && len(got) != int(size) {
			t.Fatalf("got %d bytes, want %d", len(got), size)
		}
	})
}

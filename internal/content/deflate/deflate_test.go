package deflate

import (
	"bytes"
	"compress/flate"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// skewed has long matches, short ones, and literals so rare that their codes are long.
func skewed(seed uint64, size int) (b []byte) {
	r := rand.New(rand.NewPCG(seed, 1))
	for len(b) < size {
		if length := 3 + r.IntN(1<<r.IntN(10)); r.IntN(8) == 0 && len(b) > length {
			b = append(b, b[r.IntN(len(b)-length):][:length]...)
		} else {
			b = append(b, escape-byte(r.ExpFloat64()*4))
		}
	}
	return b
}

func compress(b []byte, level int) []byte {
	var out bytes.Buffer
	w, _ := flate.NewWriter(&out, level)
	_, _ = w.Write(b)
	_ = w.Close()
	return out.Bytes()
}

func roundTrip(b []byte) error {
	limit := 20*len(b) + 10
	unfolded, whole := Unfold(nil, b, limit)
	got, err := Fold(nil, unfolded, len(b))
	if !whole || err != nil || !bytes.Equal(got, b) {
		return fmt.Errorf("%d bytes unfold to %d, and fold to %d others: %w", len(b), len(unfolded), len(got), err)
	}
	if cut, whole := Unfold(nil, b, len(unfolded)/2); whole || !bytes.Equal(cut, unfolded[:len(unfolded)/2]) {
		return errors.New("a limit does not give the start of the unfolded form")
	}
	return nil
}

func TestAnyBytesFoldBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var b []byte
		for range rapid.IntRange(0, 3).Draw(t, "streams") {
			stream := compress(skewed(rapid.Uint64().Draw(t, "seed"), rapid.IntRange(0, 200000).Draw(t, "size")), rapid.IntRange(-2, 9).Draw(t, "level"))
			if rapid.Bool().Draw(t, "damaged") {
				stream[rapid.IntRange(0, len(stream)-1).Draw(t, "place")] ^= 1 << rapid.IntRange(0, 7).Draw(t, "bit")
			}
			b = slices.Concat(b, rapid.SliceOf(rapid.Byte()).Draw(t, "between"), stream[:rapid.IntRange(0, len(stream)).Draw(t, "kept")])
		}
		if err := roundTrip(b); err != nil {
			t.Fatal(err)
		}
	})
}

// inflate plays the tokens of an unfolded form as the format describes them.
func inflate(b []byte) (plain []byte) {
	for {
		kept, rest := number(b)
		if b = rest[kept:]; len(b) == 0 {
			return plain
		}
		for _, b = number(b); b[0] != 254 || b[1] != 129; {
			switch {
			case b[0] != 254:
				plain, b = append(plain, b[0]), b[1:]
			case b[1] == 128:
				plain, b = append(plain, 254), b[2:]
			default:
				for range int(b[3]) + 3 {
					plain = append(plain, plain[len(plain)-1-int(b[1])<<8-int(b[2])])
				}
				b = b[4:]
			}
		}
		b = b[2:]
	}
}

func number(b []byte) (n int, rest []byte) {
	for shift := 0; ; shift, b = shift+7, b[1:] {
		if n |= int(b[0]&127) << shift; b[0] < 128 {
			return n, b[1:]
		}
	}
}

func TestTokensStandForTheCompressedBytes(t *testing.T) {
	plain := skewed(1, 2<<20)
	for _, level := range []int{flate.HuffmanOnly, flate.BestSpeed, flate.BestCompression} {
		if unfolded, _ := Unfold(nil, compress(plain, level), 4<<20); !bytes.Equal(inflate(unfolded), plain) {
			t.Errorf("at level %d the tokens give other bytes", level)
		}
	}
	if Begins(plain[:100000]) || !Begins(slices.Concat(plain[:1001], compress(plain, 6)[:200])) {
		t.Error("Begins does not tell deflate data from other bytes")
	}
}

// smallBlock gives "a", 254, a match of 258 bytes at a distance of 2, and another
// such match. Its distances have one code, and the last length is sent in the
// roundabout way: as 227 and 31 more.
func smallBlock() []byte {
	var w blockWriter
	bits := func(value, count int) { w.put(0, value, count) }
	bits(0b101, 3)
	bits(29, 5)
	bits(1, 5)
	bits(14, 4)
	first := [lengthCodes]uint8{0: 2, 1: 3, 2: 3, 3: 2, 18: 2}
	for _, symbol := range []int{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1} {
		bits(int(first[symbol]), 3)
	}
	var codes [lengthCodes]entry
	assign(codes[:], first[:])
	lengths := [maxLiterals + 2]uint8{'a': 2, 254: 2, 256: 2, 284: 3, 285: 3, maxLiterals + 1: 1}
	for i := 0; i < len(lengths); {
		if zeros := min(slices.IndexFunc(lengths[i:], func(n uint8) bool { return n > 0 }), 138); zeros >= 11 {
			w.put(codes[18], zeros-11, 7)
			i += zeros
		} else {
			w.put(codes[lengths[i]], 0, 0)
			i++
		}
	}
	assign(w.literals[:], lengths[:maxLiterals])
	assign(w.distances[:], lengths[maxLiterals:])
	w.put(w.literals['a'], 0, 0)
	w.put(w.literals[254], 0, 0)
	w.match(longest, 1)
	w.put(w.literals[284], 31, 5)
	w.put(w.distances[1], 0, 0)
	w.put(w.literals[endOfBlock], 0, 7)
	w.flush()
	return w.out
}

// Stored patches depend on this form.
func TestUnfoldedForm(t *testing.T) {
	b := smallBlock()
	if plain, err := io.ReadAll(flate.NewReader(bytes.NewReader(b))); err != nil || !bytes.Equal(plain, bytes.Repeat([]byte{'a', 254}, 259)) {
		t.Fatalf("the block gives %d bytes: %v", len(plain), err)
	}
	const want = "12" + "0000edc10109000000c2b0acefdfe13c8832" + "10" + "61" + "fe80" + "fe0001ff" + "fe81" + "03" + "bc7d01"
	b = slices.Concat([]byte{0, 0}, b)
	if got, _ := Unfold(nil, b, 100); hex.EncodeToString(got) != want {
		t.Errorf("got %x, want %s", got, want)
	}
	if err := roundTrip(b); err != nil {
		t.Error(err)
	}
}

func TestFalseForms(t *testing.T) {
	b := smallBlock()
	unfolded, _ := Unfold(nil, b, 100)
	header := unfolded[:2+unfolded[0]]
	for _, c := range []struct {
		name string
		form []byte
		want error
	}{
		{"nothing", nil, errShort},
		{"too few bytes", []byte{5, 1, 2}, errShort},
		{"no end", slices.Concat(header, []byte("aaa")), errShort},
		{"half a match", slices.Concat(header, []byte{escape, 0, 1}), errShort},
		{"no header", []byte{2, 1, 2, 0, escape, endOfTokens, 0}, errHeader},
		{"a header past the bytes", slices.Concat(header[:len(header)-1], []byte{255, 255, 127}), errHeader},
		{"bytes past the header", slices.Concat([]byte{byte(len(b))}, b, []byte{0, escape, endOfTokens, 0}), errHeader},
		{"a literal", slices.Concat(header, []byte("bb")), errNoCode},
		{"a length", slices.Concat(header, []byte{escape, 0, 1, 0}), errNoCode},
		{"a distance", slices.Concat(header, []byte{escape, 0, 0, longest}), errNoCode},
		{"a distance past all", slices.Concat(header, []byte{escape, 255, 255, longest}), errNoCode},
		{"too many tokens", slices.Concat(header, bytes.Repeat([]byte("a"), 1000)), errTooLong},
		{"too many bytes", append([]byte{101}, make([]byte, 101)...), errTooLong},
	} {
		if _, err := Fold(nil, c.form, 100); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, err, c.want)
		}
	}
}

func FuzzUnfold(f *testing.F) {
	f.Add(smallBlock())
	f.Add(slices.Concat(compress(skewed(1, 3000), 1), compress(skewed(2, 30000), 9)))
	f.Fuzz(func(t *testing.T, b []byte) {
		if err := roundTrip(b); err != nil {
			t.Fatal(err)
		}
	})
}

func FuzzFold(f *testing.F) {
	for _, b := range [][]byte{smallBlock(), compress(skewed(1, 3000), 6)} {
		unfolded, _ := Unfold(nil, b, 1<<20)
		f.Add(unfolded, uint16(len(b)))
	}
	f.Fuzz(func(t *testing.T, b []byte, limit uint16) {
		if got, err := Fold(nil, b, int(limit)); err == nil && len(got) > int(limit) {
			t.Fatalf("got %d bytes, past the limit of %d", len(got), limit)
		}
	})
}

func BenchmarkUnfold(b *testing.B) {
	noise := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	data := compress(skewed(1, 8<<20), 6)
	unfolded, _ := Unfold(nil, data, 1<<30)
	var buffer []byte
	run := func(name string, size int, f func()) {
		b.Run(name, func(b *testing.B) {
			for b.SetBytes(int64(size)); b.Loop(); {
				f()
			}
		})
	}
	run("inflating", len(data), func() { _, _ = io.Copy(io.Discard, flate.NewReader(bytes.NewReader(data))) })
	run("unfolding", len(data), func() { buffer, _ = Unfold(buffer, data, 1<<30) })
	run("folding", len(data), func() { buffer, _ = Fold(buffer, unfolded, 1<<30) })
	run("searching", len(noise), func() { buffer, _ = Unfold(buffer, noise, 1<<30) })
}

package sha256x2

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"testing"
)

var kinds = map[string]func() Digest{"single": newSingle}

func eachKind(t *testing.T, test func(*testing.T, func() Digest)) {
	for name, newDigest := range kinds {
		t.Run(name, func(t *testing.T) { test(t, newDigest) })
	}
}

func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

// check writes stream to d, offering all from split on beside message, and
// compares both hashes with those of crypto/sha256.
func check(t *testing.T, d Digest, message, stream []byte, split int) {
	t.Helper()
	d.Reset()
	d.Write(stream[:split])
	sum, n := d.SumBeside(message, stream[split:])
	part := d.Sum(nil)
	d.Write(stream[split+n:])
	switch {
	case sum != sha256.Sum256(message):
		t.Fatalf("a message of %d bytes beside %d+%d has the wrong hash", len(message), split, len(stream)-split)
	case [32]byte(part) != sha256.Sum256(stream[:split+n]), [32]byte(d.Sum(nil)) != sha256.Sum256(stream):
		t.Fatalf("a stream of %d+%d bytes beside %d has the wrong hash", split, len(stream)-split, len(message))
	case d.Paired() && n <= min(len(message), len(stream)-split-64):
		t.Fatalf("only %d of %d bytes were taken beside %d", n, len(stream)-split, len(message))
	}
}

func TestLengthsAndSplits(t *testing.T) {
	data := noise(1100)
	eachKind(t, func(t *testing.T, newDigest func() Digest) {
		d := newDigest()
		for a := range 260 {
			for b := range 260 {
				check(t, d, data[:a], data[512:][:b], 0)
				check(t, d, data[:200], data[512:][:a+b], a)
			}
		}
	})
}

func TestAlignments(t *testing.T) {
	data := noise(1024)
	eachKind(t, func(t *testing.T, newDigest func() Digest) {
		for a := range 64 {
			for b := range 64 {
				check(t, newDigest(), data[a:][:300], data[512+b:][:400], 0)
			}
		}
	})
}

func TestLong(t *testing.T) {
	data := noise(1 << 20)
	eachKind(t, func(t *testing.T, newDigest func() Digest) {
		for _, size := range []int{1<<16 - 1, 1 << 16, 1<<16 + 64, 300_001} {
			check(t, newDigest(), data[:size], data[7:], 70_001)
			check(t, newDigest(), data[7:], data[:size], 1)
		}
	})
}

// Stores hold saved states, so every kind must read and write the same.
func TestSavedState(t *testing.T) {
	data := noise(300)
	eachKind(t, func(t *testing.T, newDigest func() Digest) {
		for split := range data {
			d, std := newDigest(), newSingle()
			d.Write(data[:split/2])
			d.Write(data[split/2 : split])
			std.Write(data[:split])
			got, _ := d.MarshalBinary()
			want, _ := std.MarshalBinary()
			if d = newDigest(); !bytes.Equal(got, want) || d.UnmarshalBinary(want) != nil {
				t.Fatalf("after %d bytes the state is %x, want %x", split, got, want)
			}
			if d.Write(data[split:]); [32]byte(d.Sum(nil)) != sha256.Sum256(data) {
				t.Fatalf("resumed after %d bytes, the hash is wrong", split)
			}
			if d.UnmarshalBinary(want[1:]) == nil || d.UnmarshalBinary(make([]byte, len(want))) == nil {
				t.Fatal("a damaged state is accepted")
			}
		}
	})
}

func FuzzSumBeside(f *testing.F) {
	f.Add(noise(1400), noise(3000), uint(5))
	f.Fuzz(func(t *testing.T, message, stream []byte, split uint) {
		for _, newDigest := range kinds {
			check(t, newDigest(), message, stream, int(split%uint(len(stream)+1)))
		}
	})
}

// The rate counts the bytes of both lanes.
func BenchmarkSumBeside(b *testing.B) {
	for _, size := range []int{1400, 8000} {
		for name, newDigest := range kinds {
			b.Run(fmt.Sprint(name, "/", size), func(b *testing.B) {
				d, message, stream := newDigest(), noise(size), noise(size&^63)
				b.SetBytes(int64(len(message) + len(stream)))
				for b.Loop() {
					_, n := d.SumBeside(message, stream)
					d.Write(stream[n:])
				}
			})
		}
	}
}

func TestSumTwo(t *testing.T) {
	data := make([]byte, 400)
	for i := range data {
		data[i] = byte(i * 7)
	}
	for m := range 200 {
		for n := range 200 {
			a, b := data[:m], data[200:200+n]
			if sumA, sumB := SumTwo(a, b); sumA != sha256.Sum256(a) || sumB != sha256.Sum256(b) {
				t.Fatalf("wrong for %d and %d bytes", m, n)
			}
		}
	}
}

func TestSumAll(t *testing.T) {
	var messages [][]byte
	for n := range 6 {
		sums := make([][sha256.Size]byte, n)
		SumAll(sums, messages)
		for i, m := range messages {
			if sums[i] != sha256.Sum256(m) {
				t.Errorf("wrong for message %d of %d", i, n)
			}
		}
		messages = append(messages, noise(100+50*n))
	}
}

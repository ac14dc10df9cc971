package cipher

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/span"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// countingKey has the bytes 0 to 31.
func countingKey() *Key {
	var secret [KeySize]byte
	for i := range secret {
		secret[i] = byte(i)
	}
	return NewKey(secret)
}

func TestVectorsOfTheDocs(t *testing.T) {
	k := countingKey()
	want := map[string]string{
		"nonce-key":  hex.EncodeToString(k.nonceKey),
		"cipher-key": hex.EncodeToString(derive(k.secret[:], "FLIC data v1 cipher", 32)),
		"commitment": hex.EncodeToString(k.commitment[:]),
		"gear-0":     fmt.Sprintf("%016x", k.Gear()[0]),
		"gear-255":   fmt.Sprintf("%016x", k.Gear()[255]),
	}
	for name, piece := range map[string][]byte{
		"frame-abc":        k.Seal(nil, Frame, []byte("abc")),
		"page-empty":       k.Seal(nil, Page, nil),
		"delta-1000-zeros": k.Seal(nil, Delta, make([]byte, 1000)),
	} {
		want[name+"-nonce"], want[name+"-tag"] = hex.EncodeToString(piece[:24]), hex.EncodeToString(piece[len(piece)-16:])
	}
	for _, n := range []int64{0, 255, 256, 1000, 65535, 100000, 1 << 20} {
		want["padded"] = strings.TrimSpace(fmt.Sprint(want["padded"], " ", paddedSize(n)))
	}
	page := strings.Join(strings.Fields(string(must(os.ReadFile("../../../docs/encryption-format.md")))), " ")
	for name, value := range want {
		if !strings.Contains(page, " "+name+" "+value+" ") {
			t.Errorf("the docs lack the vector %s %s", name, value)
		}
	}
}

func TestPieces(t *testing.T) {
	k, other := countingKey(), GenerateKey()
	rapid.Check(t, func(t *rapid.T) {
		b := rapid.SliceOfN(rapid.SampledFrom([]byte{0, endMark, 'a'}), 0, 2000).Draw(t, "bytes")
		piece := k.Seal(nil, Frame, b)
		dirty := bytes.Repeat([]byte{0xff}, 4000)
		if again := k.Seal(dirty[:3], Frame, b); !bytes.Equal(again[3:], piece) || int64(len(piece)) != SealedSize(int64(len(b))) {
			t.Fatalf("%d bytes gave pieces of %d and %d, which differ", len(b), len(piece), len(again)-3)
		}
		if got, err := k.Open(nil, Frame, piece); err != nil || !bytes.Equal(got, b) {
			t.Fatalf("opened %x: %v", got, err)
		}
		for _, different := range [][]byte{k.Seal(nil, Delta, b), k.Seal(nil, Frame, append(slices.Clip(b), 0)), other.Seal(nil, Frame, b)} {
			if bytes.Equal(different[:nonceSize], piece[:nonceSize]) {
				t.Fatal("a nonce came again with other bytes, another kind or another key")
			}
		}

		at := rapid.IntRange(0, len(piece)-1).Draw(t, "at")
		changed := slices.Clone(piece)
		changed[at] ^= 1
		for _, wrong := range [][]byte{changed, piece[:at], k.Seal(nil, Page, b), other.Seal(nil, Frame, b)} {
			if got, err := k.Open(nil, Frame, wrong); err == nil || got != nil {
				t.Fatal("a false piece opened")
			}
		}
	})
}

type memory []byte

func (m memory) Size() int64 { return int64(len(m)) }

func (m memory) ReadRanges(_ context.Context, w io.Writer, ranges ...span.Range) error {
	for _, r := range ranges {
		if _, err := w.Write(m[r.From:r.To]); err != nil {
			return err
		}
	}
	return nil
}

func openEnd(raw []byte, key *Key) (*Stream, []byte, error) {
	end, err := ReadEnd(context.Background(), memory(raw))
	if err != nil {
		return nil, nil, err
	}
	return end.Open(key)
}

func endFor(key *Key, lock []byte) []byte {
	return (&Stream{Key: key, Lock: lock, Layers: 11, Traits: 1}).AppendEnd([]byte("pieces"), []byte("trailer"))
}

func TestEveryByteOfTheEndIsChecked(t *testing.T) {
	key := GenerateKey()
	for _, lock := range [][]byte{[]byte("lock"), make([]byte, usualEnd)} {
		raw := endFor(key, lock)
		s, trailer, err := openEnd(raw, key)
		if err != nil || string(trailer) != "trailer" || s.Layers != 11 || s.Traits != 1 || !bytes.Equal(s.Lock, lock) {
			t.Fatalf("got %v, %q, %v", s, trailer, err)
		}
		for i := len("pieces"); i < len(raw); i++ {
			changed := slices.Clone(raw)
			changed[i] ^= 1
			_, _, err := openEnd(changed, key)
			isRevision := i == len(raw)-1
			if err == nil || errors.Is(err, flic.ErrVerify) == isRevision {
				t.Fatalf("with byte %d of %d changed: %v", i, len(raw), err)
			}
		}
	}
}

// A publisher must not be able to give some readers another key than the rest.
func TestAKeyThatIsNotTheCommittedOneIsRefused(t *testing.T) {
	key := GenerateKey()
	key.commitment = GenerateKey().commitment
	_, _, err := openEnd(endFor(key, nil), NewKey(key.Secret()))
	if !errors.Is(err, flic.ErrVerify) || !strings.Contains(err.Error(), "committed") {
		t.Fatalf("got %v", err)
	}
}

func FuzzEnd(f *testing.F) {
	key := countingKey()
	f.Add(endFor(key, []byte("lock")))
	f.Add([]byte("\x00\x00\x00\x00\x00\x00\x00\x00FLE2"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		s, trailer, err := openEnd(raw, key)
		if err == nil && (string(trailer) != "trailer" || string(s.Lock) != "lock") {
			t.Fatalf("an end that was never sealed opened: %q", trailer)
		}
		if got, err := key.Open(nil, Frame, raw); err == nil {
			t.Fatalf("a frame that was never sealed opened: %q", got)
		}
	})
}
